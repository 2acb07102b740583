import { accessSync, constants } from 'node:fs'
import { sql } from 'drizzle-orm'
import { dirname } from 'pathe'
import { failure, type Finding, type Patient, type Report } from '../check'
import type { Access } from '../rights/access'
import { mysqlAccess } from '../rights/mysql'
import { appNeeds, ownNeeds, type TableNeed } from '../rights/needs'
import { postgresAccess } from '../rights/postgres'
import { isSqliteFile } from '../sqlite-file'

export async function checkRights(app: Patient): Promise<Report | undefined> {
  const { database, manifest } = app.backend
  if (manifest.dialect === 'sqlite') return checkFile(app)

  const access = await (manifest.dialect === 'mysql' ? mysqlAccess : postgresAccess)(database)
  const ofApp = await appNeeds(app)
  const own = ownNeeds(app)
  const appTables = ofApp.filter(({ column }) => column).map(({ table }) => table)

  const warnings = await access.obstacles(appTables)
  const lack = await findLack(access, [...ofApp, ...own])
  if (lack?.isEssential) return { ...failure(lack.text, lack.fix), warnings }
  if (lack) warnings.push(lack)

  const text = `${access.user} may ${lack ? 'read every table' : 'do all that the store needs'}`
  const needsInstalling = own.length > 0
  const mayInstall = await access.mayInstall(app.settings.changeLog ? appTables : [])
  if (!needsInstalling || mayInstall !== false) return { text, warnings }
  return {
    text:
      `${text}. It may not install the module's tables and triggers, so put the output of the ` +
      '"sql" command in a migration, and again after each change to the schema.',
    warnings,
  }
}

async function findLack(
  access: Access,
  needs: TableNeed[],
): Promise<(Finding & { isEssential: boolean }) | undefined> {
  const names: string[] = []
  const grants = new Set<string>()
  let isEssential = false

  for (const need of needs) {
    const shortfall = await access.shortfallOf(need)
    if (!shortfall.rights.length) continue

    names.push(need.name)
    for (const grant of shortfall.grants) grants.add(grant)
    isEssential ||= shortfall.rights.some(right => need.essential.includes(right))
  }
  if (!names.length) return undefined

  const text =
    `${access.user} lacks rights that the store uses on ${names.join(', ')}. ` +
    'Once the tables exist, have an administrator run:'
  return { text, fix: [...grants], isEssential }
}

/** SQLite has no users. It writes its journal beside the file, so the folder counts too. */
async function checkFile(app: Patient): Promise<Report | undefined> {
  if (!(await isSqliteFile(app))) return undefined

  const [main] = await app.backend.database.query<{ file: string }>(
    { file: sql`file` },
    sql`pragma_database_list where name = 'main'`,
  )
  if (!main?.file) return undefined

  const locked = [dirname(main.file), main.file].filter(path => !isWritable(path))
  if (!locked.length) return { text: 'the file and its folder can be written' }

  const text =
    `This user may not write to ${locked.join(' or ')}, so every write would fail. ` +
    "Give the server's user that right."
  return { text: 'the file can be read', warnings: [{ text }] }
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK)
    return true
  } catch {
    return false
  }
}
