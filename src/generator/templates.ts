import { brokersTemplate } from './brokers'
import type { Generated } from './generate'
import type { NamedFiles } from './project/named'
import type { Settings } from './options'
import { isCloudflareWorker } from './presets'
import { JUNCTION_PREFIX } from './manifest/relations/declared'

const literal = (value: unknown): string => JSON.stringify(value)

/** JSON, but for `Infinity`, which some options may be. */
const expression = (value: object): string =>
  JSON.stringify(value, (_, member) => (member === Infinity ? '\0Infinity' : member)).replaceAll(
    '"\\u0000Infinity"',
    'Infinity',
  )

function schemaImports(
  { sources }: Generated,
  keyword: string,
  specifier: (file: string) => string,
): string {
  return sources
    .map(
      ({ exportName, file }, position) =>
        `${keyword} { ${exportName} as table${position} } from ${literal(specifier(file))}`,
    )
    .join('\n')
}

/** What browsers get: the manifest and the options, and nothing of Drizzle. */
export function clientTemplate(
  { manifest }: Generated,
  { apiPath, queryLimits, batching, gcTime }: Settings,
): string {
  const collections = Object.fromEntries(
    Object.entries(manifest.collections).map(([name, spec]) => [
      name,
      { ...spec, constraints: undefined },
    ]),
  )
  return `export const config = ${expression({ manifest: { ...manifest, collections }, apiPath, limits: queryLimits, batching, gcTime })}\n`
}

function namedImports(prefix: string, files: NamedFiles): string {
  return Object.entries(files)
    .map(([name, file]) => `import ${prefix}_${name} from ${literal(file)}\n`)
    .join('')
}

/** A method's text is no expression by itself. */
function functionText(value: object): string {
  const text = String(value)
  return /^(?!function\b|async\b)[\w$]+\s*\(/.test(text) ? `function ${text}` : text
}

/** The optional parts of the client that this app uses, and no others. */
export function featuresTemplate(
  { manifest, mutators, queries, collectionsFile }: Generated,
  { ws, offline, apiPath }: Settings,
  runtimeDir: string,
): string {
  const imports: string[] = []
  const features: string[] = []
  const use = (name: string, file: string): string => {
    imports.push(`import { ${name} } from ${literal(`${runtimeDir}/${file}`)}\n`)
    return name
  }
  if (ws) {
    const options = expression({
      apiPath: ws.apiPath,
      heartbeatInterval: ws.heartbeatInterval,
      autoReconnect: ws.autoReconnect,
    })
    features.push(
      `engine => import.meta.client && ${use('realtimeInPage', 'vue/realtime')}(${options})(engine)`,
    )
  }
  if (Object.keys(mutators).length) {
    features.push(
      `${use('mutators', 'client/features/mutators/mutators')}({ ${Object.keys(mutators)
        .map(name => `${name}: shared_${name}`)
        .join(', ')} })`,
    )
    imports.push(namedImports('shared', mutators))
  }
  if (collectionsFile) {
    features.push(`${use('collectionSettings', 'client/features/conflicts/conflicts')}(settings)`)
    imports.push(`import settings from ${literal(collectionsFile)}\n`)
  }
  if (Object.keys(queries).length)
    features.push(`${use('namedQueries', 'client/features/named-queries/named-queries')}()`)
  if (offline) {
    const stored = Object.keys(manifest.collections).filter(
      name => offline.filterCollection?.({ name }) ?? true,
    )
    const options = [
      `...${literal({ name: `rstore${apiPath}`, syncInterval: offline.syncInterval, timeout: offline.timeout })}`,
      `filterCollection: ({ name }) => ${literal(stored)}.includes(name)`,
      `serializeDateValue: ${offline.serializeDateValue && functionText(offline.serializeDateValue)}`,
      `storage: ${use('indexedDbStorage', 'client/features/offline/storage/indexeddb')}()`,
    ]
    features.push(
      `engine => import.meta.client && ${use('offline', 'client/features/offline/sync-api')}({ ${options.join(', ')} }).feature(${collectionsFile ? 'settings' : '{}'})(engine)`,
    )
  }
  return `${imports.join('')}export const features = [${features.join(', ')}]\n`
}

/** The same on both sides. Browsers get it only if the app uses a validator. */
export function validatorsTemplate({ validatorsFile }: Generated, configModule: string): string {
  return `export { config } from ${literal(configModule)}
${validatorsFile ? `export { default as rules } from ${literal(validatorsFile)}` : 'export const rules = {}'}
`
}

export function serverTemplate(
  generated: Generated,
  {
    apiPath,
    ws,
    queryLimits,
    requireAccessRules,
    typedParams,
    accounts,
    changeLog,
    offline,
  }: Settings,
  runtimeDir: string,
): string {
  const { manifest, sources, drizzleImport, userFile, mutators, serverMutators, queries } =
    generated
  const identity = userFile
    ? `import identity from ${literal(userFile)}\nconst useIdentity = () => identity`
    : accounts
      ? `import { useIdentity } from ${literal(`${runtimeDir}/server/nitro/accounts`)}`
      : 'const useIdentity = () => undefined'
  return `${schemaImports(generated, 'import', file => file)}
import { ${drizzleImport.name} as useAppDrizzle } from ${literal(drizzleImport.from)}
import { ${manifest.dialect} as dialect } from ${literal(`${runtimeDir}/server/db/${manifest.dialect}/dialect`)}
${identity}
${namedImports('shared', mutators)}${namedImports('server', serverMutators)}${namedImports('query', queries)}
export const config = {
  ...${expression({ manifest, apiPath, ws: ws && { recheckInterval: ws.recheckInterval }, limits: queryLimits, requireAccessRules, typedParams, accounts, changeLog, ledger: offline && { maxAge: offline.maxAge } })},
  get mutators() { return { ${Object.keys(mutators)
    .map(
      name =>
        `${name}: { shared: shared_${name}${Object.hasOwn(serverMutators, name) ? `, server: server_${name}` : ''} }`,
    )
    .join(', ')} } },
  get queries() { return { ${Object.keys(queries)
    .map(name => `${name}: query_${name}`)
    .join(', ')} } },
  dialect,
  useIdentity,
  tables: { ${sources.map(({ name }, position) => `${literal(name)}: table${position}`).join(', ')} },
  useDrizzle: () => useAppDrizzle(),
}
`
}

/** What the server can do on the host that it is built for. */
export function hostTemplate(
  preset: string,
  { ws }: Settings,
  rootDir: string,
  runtimeDir: string,
): string {
  const isWorker = isCloudflareWorker(preset)
  return `export const runsInBackground = ${isWorker ? 'false' : '!import.meta.prerender'}
${ws && !isWorker ? brokersTemplate(rootDir, runtimeDir) : 'export const brokers = {}'}`
}

/** Each collection's types refer to its table alone, and to others by name, so that a large schema stays cheap to check. */
export function typesTemplate(
  generated: Generated,
  settings: Settings,
  runtimeDir: string,
): string {
  const collections = generated.sources.map(({ name }, position) => {
    const { key, relations = {} } = generated.manifest.collections[name]!
    const related = Object.entries(relations)
      .filter(([name, { shownAs }]) => shownAs || !name.startsWith(JUNCTION_PREFIX))
      .map(
        ([name, { target, many, shownAs }]) =>
          `${literal(shownAs ?? name)}: { target: ${literal(target)}, many: ${!!many} }`,
      )
    return `    ${literal(name)}: {
      row: typeof table${position}.$inferSelect
      insert: ${key.length ? `typeof table${position}.$inferInsert` : 'never'}
      source: typeof table${position}._.name
      key: ${literal(key)}
      relations: { ${related.join(', ')} }
    }`
  })
  return `${schemaImports(generated, 'import type', typeSpecifier)}

declare module ${literal(`${runtimeDir}/model/schema/app-schema`)} {
  interface AppSchema {
${collections.join('\n')}
  }
${accountTypes(generated, settings)}
  interface AppMutators { ${defaultExports(generated.mutators)} }
}
`
}

/** What only the app's pages need. */
export function appTypesTemplate(generated: Generated, runtimeDir: string): string {
  const { queries, collectionsFile } = generated
  return declare(runtimeDir, [
    `AppQueries { ${defaultExports(queries)} }`,
    `AppLocalFields { ${defaultExports(collectionsFile ? { settings: collectionsFile } : {})} }`,
    ...userTypes(generated),
  ])
}

export function serverTypesTemplate(generated: Generated, runtimeDir: string): string {
  const { from, name } = generated.drizzleImport
  return declare(runtimeDir, [
    `AppDatabase { db: Awaited<ReturnType<typeof import(${literal(typeSpecifier(from))}).${name}>> }`,
    ...userTypes(generated),
  ])
}

/** The `shared` folder is checked without the server's auto-imports, which the user's file needs. Its mutators are checked again with the app. */
export function sharedTypesTemplate({ userFile }: Generated, runtimeDir: string): string {
  return declare(
    runtimeDir,
    userFile
      ? ["AppUser extends Record<'server' | 'shared', { id: any, [field: string]: any }> {}"]
      : [],
  )
}

function declare(runtimeDir: string, interfaces: string[]): string {
  return `export {}\n\ndeclare module ${literal(`${runtimeDir}/model/schema/app-schema`)} {\n${interfaces.map(each => `  interface ${each}\n`).join('')}}\n`
}

function defaultExports(files: NamedFiles): string {
  return Object.entries(files)
    .map(([name, file]) => `${name}: typeof import(${literal(typeSpecifier(file))}).default`)
    .join(', ')
}

function typeSpecifier(file: string): string {
  return file.replace(/\.ts$/, '').replace(/\.([cm])ts$/, '.$1js')
}

function accountTypes({ userFile }: Generated, { accounts }: Settings): string {
  if (!accounts) return ''
  const table = `AppSchema[${literal(accounts.table)}]`
  const account = `  interface AppAccount { row: Omit<${table}['row'], 'passwordHash' | 'logins'>, insert: ${table}['insert'], login: ${literal(accounts.login)} }`
  return userFile
    ? account
    : `${account}\n  interface AppUser { server: AppAccount['row'], shared: Pick<AppAccount['row'], 'id' | 'role' | AppAccount['login']> }`
}

function userTypes({ userFile }: Generated): string[] {
  if (!userFile) return []
  const defined = `NonNullable<typeof import(${literal(typeSpecifier(userFile))}).default['$types']>`
  return [`AppUser { server: ${defined}['server'], shared: ${defined}['shared'] }`]
}
