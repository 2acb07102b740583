/**
 * Writes the app's type declarations. Each fills in some of the empty interfaces of
 * runtime/model/schema/app-schema.ts, from which the store's types derive.
 */
import { defined } from '../../runtime/model/assert'
import type { CollectionSpec } from '../../runtime/model/schema/manifest'
import type { Generated } from '../generate'
import { INTERNAL_PREFIX } from '../manifest/relations/declared'
import type { Settings } from '../options'
import type { NamedFiles } from '../project/named'
import { braces, lines, literal, tableVariable } from './syntax'

/** The types of the collections, accounts and mutators, which all of the app's code sees. */
export function schemaTypesTemplate(
  app: Pick<Generated, 'manifest' | 'sources' | 'mutators' | 'userFile'>,
  { accounts }: Pick<Settings, 'accounts'>,
  runtimeDir: string,
): string {
  const imports = app.sources.map(({ exportName, file }, position) => {
    const binding = `${exportName} as ${tableVariable(position)}`
    return `import type { ${binding} } from ${typeSpecifier(file)}`
  })
  const collections = app.sources.map(({ name }, position) => {
    const spec = defined(app.manifest.collections[name], 'Expected a collection for each source')
    return collectionType(name, spec, tableVariable(position))
  })

  const interfaces = [`AppSchema {\n${lines(collections)}  }`]
  if (accounts) interfaces.push(accountInterface(accounts))
  if (accounts && !app.userFile) interfaces.push(ACCOUNT_USER_INTERFACE)
  interfaces.push(`AppMutators ${defaultExportsType(app.mutators)}`)

  return `${lines(imports)}\n${augmentation(runtimeDir, interfaces)}`
}

/** The types that only the Vue app sees. */
export function appTypesTemplate(
  {
    queries,
    collectionsFile,
    userFile,
  }: Pick<Generated, 'queries' | 'collectionsFile' | 'userFile'>,
  runtimeDir: string,
): string {
  const settingsFiles: NamedFiles = collectionsFile ? { settings: collectionsFile } : {}
  const interfaces = [
    `AppQueries ${defaultExportsType(queries)}`,
    `AppLocalFields ${defaultExportsType(settingsFiles)}`,
  ]
  if (userFile) interfaces.push(userInterface(userFile))
  return declarationFile(runtimeDir, interfaces)
}

/** The types that only the server sees. */
export function serverTypesTemplate(
  { drizzleImport, userFile }: Pick<Generated, 'drizzleImport' | 'userFile'>,
  runtimeDir: string,
): string {
  const exported = exportType(drizzleImport.from, drizzleImport.name)
  const instance = drizzleImport.isInstance ? exported : `Awaited<ReturnType<${exported}>>`
  const interfaces = [`AppDatabase { db: ${instance} }`]
  if (userFile) interfaces.push(userInterface(userFile))
  return declarationFile(runtimeDir, interfaces)
}

/**
 * The types that only the `shared` folder sees. It is checked without the server's auto-imports,
 * which the `store-user` file needs, so its user has a loose type. The folder's mutators are
 * checked again with the app, against the exact type.
 */
export function sharedTypesTemplate(
  { userFile }: Pick<Generated, 'userFile'>,
  runtimeDir: string,
): string {
  return declarationFile(runtimeDir, userFile ? [LOOSE_USER_INTERFACE] : [])
}

/** Declares auto-imports as global names. */
export function globalsTemplate(imports: { name: string; from: string }[]): string {
  const constants = imports.map(({ name, from }) => `  const ${name}: ${exportType(from, name)}`)
  return lines(['export {}', '', 'declare global {', ...constants, '}'])
}

/**
 * A collection's type refers only to its own table, and to other collections by name, so that a
 * large schema stays cheap to check.
 */
function collectionType(name: string, collection: CollectionSpec, table: string): string {
  const isWritable = collection.key.length > 0
  return `    ${literal(name)}: {
      row: typeof ${table}.$inferSelect
      insert: ${isWritable ? `typeof ${table}.$inferInsert` : 'never'}
      source: typeof ${table}._.name
      key: ${literal(collection.key)}
      relations: ${relationsType(collection)}
    }`
}

function relationsType({ relations = {} }: CollectionSpec): string {
  const members: string[] = []
  for (const [name, { target, many, shownAs }] of Object.entries(relations)) {
    const isInternal = !shownAs && name.startsWith(INTERNAL_PREFIX)
    if (isInternal) continue
    members.push(`${literal(shownAs ?? name)}: { target: ${literal(target)}, many: ${!!many} }`)
  }
  return braces(members)
}

function accountInterface({ table, login }: NonNullable<Settings['accounts']>): string {
  const collection = `AppSchema[${literal(table)}]`
  return `AppAccount ${braces([
    `row: Omit<${collection}['row'], 'passwordHash' | 'logins'>`,
    `insert: ${collection}['insert']`,
    `login: ${literal(login)}`,
  ])}`
}

const ACCOUNT_USER_INTERFACE = `AppUser ${braces([
  "server: AppAccount['row']",
  "shared: Pick<AppAccount['row'], 'id' | 'role' | AppAccount['login']>",
])}`

const LOOSE_USER_INTERFACE =
  "AppUser extends Record<'server' | 'shared', { id: any, [field: string]: any }> {}"

function userInterface(userFile: string): string {
  const types = `NonNullable<${exportType(userFile, 'default')}['$types']>`
  return `AppUser { server: ${types}['server'], shared: ${types}['shared'] }`
}

function defaultExportsType(files: NamedFiles): string {
  const members = Object.entries(files).map(
    ([name, file]) => `${name}: ${exportType(file, 'default')}`,
  )
  return braces(members)
}

function exportType(file: string, exportName: string): string {
  return `typeof import(${typeSpecifier(file)}).${exportName}`
}

/** A file's quoted path as TypeScript imports it: without `.ts`, and with `.mjs` for `.mts`. */
function typeSpecifier(file: string): string {
  return literal(file.replace(/\.ts$/, '').replace(/\.([cm])ts$/, '.$1js'))
}

/** Without an import or an export, `declare module` would replace the module's own types. */
function declarationFile(runtimeDir: string, interfaces: string[]): string {
  return `export {}\n\n${augmentation(runtimeDir, interfaces)}`
}

function augmentation(runtimeDir: string, interfaces: string[]): string {
  return lines([
    `declare module ${literal(`${runtimeDir}/model/schema/app-schema`)} {`,
    ...interfaces.map(declaration => `  interface ${declaration}`),
    '}',
  ])
}
