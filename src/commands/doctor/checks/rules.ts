import { readFileSync } from 'node:fs'
import { relative, resolve } from 'pathe'
import { messageOf } from '../../../generator/errors'
import type { Collection } from '../../../runtime/model/schema/catalog'
import type { HookName } from '../../../runtime/server/hooks'
import type { Finding, Patient, Report } from '../check'
import type { LoadedRules } from '../rules/load-rules'
import { ACTIONS, sampleRule } from '../rules/sample-filters'

const READ_HOOKS: HookName[] = ['index.get.before']
const KEYED_HOOKS: HookName[] = [
  'item.get.before',
  'index.post.before',
  'item.patch.before',
  'item.delete.before',
]

const NAMES_RULES = /\b(?:defineAccess|allowTables|hooksForTable|rstoreDrizzleHooks)\b/
/** The faults that a rule has for every user, and not just for a made-up one. */
const CERTAIN_FAULT = /has no (?:field|relation) |cannot be async/

export async function checkRules(app: Patient): Promise<Report> {
  const { failures } = await app.loadRules()
  const { catalog, policy } = app.backend
  const collections = [...catalog.values()]

  const exposed = collections.filter(({ name }) => policy.isExposed(name))
  const unruled = exposed.filter(({ name }) => !policy.hasRules(name))
  const open = unruled.filter(collection => !isUnderHooks(app, collection))
  const counts = {
    'under rules': exposed.length - unruled.length,
    'under hooks': unruled.length - open.length,
    closed: collections.length - exposed.length,
    [failures.length ? 'open or unknown' : 'open']: open.length,
  }
  const summary = Object.entries(counts).filter(([, count]) => count > 0)

  return {
    text: summary.map(([state, count]) => `${state}: ${count}`).join(', '),
    warnings: [
      ...warnOfFailures(app, failures, open.length > 0),
      ...warnOfOpen(app, open, failures.length > 0),
      ...exposed.flatMap(collection => warnOfFaults(app, collection)),
    ],
  }
}

/** An app may guard a table by hooks alone, if it has one before each kind of request. */
function isUnderHooks({ backend }: Patient, { name, key }: Collection): boolean {
  const hooks = key.length ? [...READ_HOOKS, ...KEYED_HOOKS] : READ_HOOKS
  return hooks.every(hook => backend.hooks.has(hook, name))
}

/** A plugin that has nothing to do with rules matters only if some table seems to lack them. */
function warnOfFailures(
  { project }: Patient,
  failures: LoadedRules['failures'],
  hasOpenTables: boolean,
): Finding[] {
  const namesRules = (file: string): boolean =>
    NAMES_RULES.test(readFileSync(resolve(project.rootDir, file), 'utf8'))

  return failures
    .filter(({ file }) => hasOpenTables || namesRules(file))
    .map(({ file, reason }) => ({
      text:
        `${file} failed outside the server, so its rules may be missing here (${reason}). ` +
        'If the server runs it well, move the rules to a plugin of their own.',
    }))
}

function warnOfOpen(app: Patient, open: Collection[], isUnsure: boolean): Finding[] {
  if (!open.length) return []

  const { project, generated, settings } = app
  const plugins = resolve(project.serverDirs?.[0] ?? project.rootDir, 'plugins')
  const sources = generated.sources.filter(({ name }) => open.some(each => each.name === name))
  const hasUsers = settings.accounts || generated.userFile
  const rule = hasUsers ? '({ user }) => !!user' : 'true'

  const imports = [...new Set(sources.map(({ file }) => file))].map(file => {
    const bindings = sources
      .filter(source => source.file === file)
      .map(({ name, exportName }) => (name === exportName ? name : `${exportName} as ${name}`))
    const path = relative(plugins, file).replace(/\.ts$/, '')
    return `import { ${bindings.join(', ')} } from '${path}'`
  })

  const names = open.map(({ name }) => name).join(', ')
  const text =
    `${isUnsure ? 'No rules were found' : 'There are no rules'} for ${names}, so anyone who gets ` +
    'past your middleware and hooks may read and write there. Close such tables with ' +
    'rstoreDrizzle.requireAccessRules, or give them rules. As a start, this plugin in ' +
    `${relative(project.rootDir, plugins)} lets ${hasUsers ? 'users' : 'anyone'} only read:`
  const fix = [
    ...imports,
    'export default defineNitroPlugin(() => {',
    ...sources.map(({ name }) => `  defineAccess(${name}, { read: ${rule} })`),
    '})',
  ]
  return [{ text, fix }]
}

function warnOfFaults({ backend }: Patient, collection: Collection): Finding[] {
  const errors = ACTIONS.flatMap(action => sampleRule(backend, collection, action).errors)
  const fault = errors.map(messageOf).find(message => CERTAIN_FAULT.test(message))
  return fault ? [{ text: `${fault} Until you correct it, such requests fail.` }] : []
}
