import type { Generated } from '../generate'
import type { Settings } from '../options'
import type { Conventions } from '../project/conventions'
import {
  braces,
  defaultImports,
  lines,
  literal,
  namedImport,
  optionsLiteral,
  tableVariable,
} from './syntax'

type AppFiles = Conventions & Pick<Generated, 'manifest' | 'sources' | 'drizzleImport'>

/** The config that the server runs on: the options, and the app's tables and functions. */
export function serverTemplate(app: AppFiles, settings: Settings, runtimeDir: string): string {
  const { manifest, sources, drizzleImport } = app
  const { dialect } = manifest

  const imports = lines([
    ...sources.map(({ exportName, file }, position) =>
      namedImport(`${exportName} as ${tableVariable(position)}`, file),
    ),
    namedImport(`${drizzleImport.name} as appDrizzle`, drizzleImport.from),
    namedImport(`${dialect} as dialect`, `${runtimeDir}/server/db/${dialect}/dialect`),
    ...identityCode(app, settings, runtimeDir),
    ...defaultImports('shared', app.mutators),
    ...defaultImports('server', app.serverMutators),
    ...defaultImports('query', app.queries),
  ])
  const queries = Object.keys(app.queries).map(name => `${name}: query_${name}`)
  const tables = sources.map(({ name }, position) => `${literal(name)}: ${tableVariable(position)}`)

  // The app's files may import this code in turn, through auto-imports. Getters and functions put
  // off reading their exports until they have all been evaluated.
  return `${imports}
export const config = {
  ...${optionsLiteral({ manifest, ...serverOptions(settings) })},
  get mutators() { return ${mutatorsCode(app)} },
  get queries() { return ${braces(queries)} },
  dialect,
  useIdentity,
  tables: ${braces(tables)},
  useDrizzle: () => ${drizzleImport.isInstance ? 'appDrizzle' : 'appDrizzle()'},
}
`
}

function serverOptions(settings: Settings): object {
  const { ws, offline } = settings
  return {
    apiPath: settings.apiPath,
    ws: ws && { path: ws.apiPath, recheckInterval: ws.recheckInterval },
    limits: settings.queryLimits,
    requireAccessRules: settings.requireAccessRules,
    typedParams: settings.typedParams,
    rateLimit: settings.rateLimit,
    loadShedding: settings.loadShedding,
    shareReads: settings.shareReads ?? !!ws,
    accounts: settings.accounts,
    changeLog: settings.changeLog,
    ledger: offline && { maxAge: offline.maxAge },
  }
}

/** Declares `useIdentity`. The app's own `store-user` file wins over the module's accounts. */
function identityCode(
  { userFile }: AppFiles,
  { accounts }: Settings,
  runtimeDir: string,
): string[] {
  if (userFile) {
    return [`import identity from ${literal(userFile)}`, 'const useIdentity = () => identity']
  }
  if (accounts) return [namedImport('useIdentity', `${runtimeDir}/server/nitro/accounts`)]
  return ['const useIdentity = () => undefined']
}

function mutatorsCode({ mutators, serverMutators }: AppFiles): string {
  const members = Object.keys(mutators).map(name => {
    const parts = [`shared: shared_${name}`]
    if (Object.hasOwn(serverMutators, name)) parts.push(`server: server_${name}`)
    return `${name}: ${braces(parts)}`
  })
  return braces(members)
}
