/** Checks that the app's table of accounts has the fields that the accounts feature relies on. */
import type { CollectionSpec, FieldSpec, Manifest } from '../../runtime/model/schema/manifest'
import { SetupError } from '../errors'

interface AccountsTable {
  table: string
  /** The field that people sign in with. */
  login: string
}

/** The characters that a password's hash needs, and that a list of twenty logins needs. */
const MIN_LENGTHS: Record<string, number> = { passwordHash: 200, logins: 1000 }

/** Stops the build, with every problem and an example, if the table is not usable. */
export function checkAccountsTable(
  { collections }: Manifest,
  { table, login }: AccountsTable,
): void {
  const collection = Object.hasOwn(collections, table) ? collections[table] : undefined
  const problems = collection ? findProblems(collection, login) : ['is not in the schema']
  if (!problems.length) return

  const summary = `The table of accounts, "${table}", ${problems.join('; it ')}.`
  throw new SetupError(`${summary} On SQLite it could be:

  export const ${table} = sqliteTable('${table}', {
    id: integer().primaryKey({ autoIncrement: true }),
    ${login}: text().notNull().unique(),
    passwordHash: text().notNull(),
    role: text({ enum: ['member', 'admin'] }).notNull().default('member'),
    logins: text().notNull().default(''),
  })
`)
}

function findProblems(collection: CollectionSpec, login: string): string[] {
  const { fields, constraints = {} } = collection
  const problems: string[] = []

  if (!hasUsableKey(collection)) {
    problems.push('needs a primary key "id" that is a number or text, and has a default')
  }

  for (const name of [login, 'passwordHash', 'role', 'logins']) {
    const minLength = MIN_LENGTHS[name] ?? 0
    if (holdsText(fields[name], minLength)) continue

    const lengthClause = minLength ? ` of at least ${minLength} characters` : ''
    problems.push(`needs a text field "${name}"${lengthClause}`)
  }

  const isLoginUnique = Object.values(constraints).some(names => isOnly(names, login))
  if (!isLoginUnique) problems.push(`needs "${login}" to be unique`)

  if (fields.role && !isUsableRole(fields.role)) {
    problems.push('needs "role" to allow "admin", and to default to something else')
  }
  return problems
}

function hasUsableKey({ key, fields: { id } }: CollectionSpec): boolean {
  if (!isOnly(key, 'id') || !id?.hasDefault) return false
  return id.type === 'integer' || id.type === 'text'
}

function holdsText(field: FieldSpec | undefined, length: number): boolean {
  return field?.type === 'text' && (field.maxLength ?? Infinity) >= length
}

function isUsableRole(role: FieldSpec): boolean {
  const isOptional = Boolean(role.hasDefault || role.nullable)
  const allowsAdmin = !role.members || role.members.includes('admin')
  return isOptional && role.default !== 'admin' && allowsAdmin
}

function isOnly(names: string[], name: string): boolean {
  return names.length === 1 && names[0] === name
}
