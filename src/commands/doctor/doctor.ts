import { defineCommand } from 'citty'
import { sql } from 'drizzle-orm'
import { type App, APP_ARGS, inApp } from '../app'
import { type Check, failure, type Finding, type Patient, reasonOf, type Report } from './check'
import { checkBroker } from './checks/broker'
import { checkConfig } from './checks/config'
import { checkDatabase } from './checks/database'
import { checkDriver } from './checks/driver'
import { checkHost } from './checks/host'
import { checkIndexes } from './checks/indexes'
import { checkPooler } from './checks/pooler'
import { checkRights } from './checks/rights'
import { checkRules } from './checks/rules'
import { checkTables } from './checks/tables'
import { checkTriggers } from './checks/triggers'
import { type LoadedRules, loadRules } from './rules/load-rules'

interface Step {
  name: string
  check: Check
  needsDatabase?: true
  /** If the check itself breaks, as where a host hides its catalogue, the app may still be well. */
  mayBreak?: true
}

const STEPS: Step[] = [
  { name: 'Config', check: checkConfig },
  { name: 'Driver', check: checkDriver },
  { name: 'Tables', check: checkTables, needsDatabase: true },
  { name: 'Triggers', check: checkTriggers, needsDatabase: true },
  { name: 'Broker', check: checkBroker },
  { name: 'Host', check: checkHost, mayBreak: true },
  { name: 'Database', check: checkDatabase, needsDatabase: true, mayBreak: true },
  { name: 'Rights', check: checkRights, needsDatabase: true, mayBreak: true },
  { name: 'Pooler', check: checkPooler, needsDatabase: true, mayBreak: true },
  { name: 'Rules', check: checkRules, mayBreak: true },
  { name: 'Indexes', check: checkIndexes, needsDatabase: true, mayBreak: true },
]

export const doctor = defineCommand({
  meta: {
    name: 'doctor',
    description: "Checks the app's set-up and its database, and gives the fix for each finding",
  },
  args: APP_ARGS,
  run: ({ args }) => inApp(args.cwd, examineAndPrint),
})

async function examineAndPrint(app: App): Promise<void> {
  const isWell = await examine(app, line => console.log(line))
  if (!isWell) process.exitCode = 1
}

/** Runs every check, prints the reports, and returns whether none has failed. */
export async function examine(app: App, print: (line: string) => void): Promise<boolean> {
  let rules: Promise<LoadedRules> | undefined
  const patient: Patient = {
    ...app,
    loadRules() {
      rules ??= loadRules(app)
      return rules
    },
  }
  const isConnected = await app.backend.database.execute(sql`select 1`).then(
    () => true,
    () => false,
  )

  const reports: Report[] = []
  for (const { name, check, needsDatabase, mayBreak } of STEPS) {
    if (needsDatabase && !isConnected) {
      print(`- ${name}: not checked, without a connection`)
      continue
    }

    const report = await check(patient).catch(error => {
      if (!mayBreak) return failure(reasonOf(error))
      print(`- ${name}: could not be checked (${reasonOf(error)})`)
      return undefined
    })
    if (!report) continue

    reports.push(report)
    for (const line of linesOf(name, report)) print(line)
  }

  const problems = reports.filter(({ isFailure }) => isFailure).length
  const warnings = reports.flatMap(report => report.warnings ?? []).length
  print(`\n${count(problems, 'problem')}, ${count(warnings, 'warning')}.`)
  return problems === 0
}

function linesOf(name: string, report: Report): string[] {
  const { text, isFailure, warnings = [] } = report
  return [
    `${isFailure ? '✗' : '✓'} ${name}: ${text}`,
    ...fixLines(report),
    ...warnings.flatMap(warning => [`  ! ${warning.text}`, ...fixLines(warning)]),
  ]
}

function fixLines({ fix = [] }: Finding): string[] {
  return fix.map(line => (line ? `    ${line}` : ''))
}

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`
}
