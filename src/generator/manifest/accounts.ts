import type { Manifest } from '../../runtime/model/schema/manifest'
import { SetupError } from '../errors'
import type { Settings } from '../options'

/** Twenty logins, or a hash, need this many characters. */
const MIN_LENGTHS: Record<string, number> = { passwordHash: 200, logins: 1000 }

function flawsOf(
  { fields, key, constraints = {} }: Manifest['collections'][string],
  login: string,
): string[] {
  const { id, role } = fields
  const flaws: string[] = []
  if (String(key) !== 'id' || !['integer', 'text'].includes(id!.type) || !id!.hasDefault) {
    flaws.push('needs a primary key "id" that is a number or text, and has a default')
  }
  for (const name of [login, 'passwordHash', 'role', 'logins']) {
    const minLength = MIN_LENGTHS[name] ?? 0
    const fits = fields[name]?.type === 'text' && (fields[name].maxLength ?? Infinity) >= minLength
    if (!fits) {
      flaws.push(
        `needs a text field "${name}"${minLength ? ` of at least ${minLength} characters` : ''}`,
      )
    }
  }
  if (!Object.values(constraints).some(names => String(names) === login)) {
    flaws.push(`needs "${login}" to be unique`)
  }
  const startsAsMember = (role?.hasDefault || role?.nullable) && role.default !== 'admin'
  if (role && (!startsAsMember || role.members?.includes('admin') === false)) {
    flaws.push('needs "role" to allow "admin", and to default to something else')
  }
  return flaws
}

/** Stops the build if the table of accounts is not one that the module can use. */
export function checkAccountsTable(
  { collections }: Manifest,
  { table, login }: NonNullable<Settings['accounts']>,
): void {
  const flaws = Object.hasOwn(collections, table)
    ? flawsOf(collections[table]!, login)
    : ['is not in the schema']
  if (!flaws.length) return
  throw new SetupError(`The table of accounts, "${table}", ${flaws.join('; it ')}. On SQLite it could be:

  export const ${table} = sqliteTable('${table}', {
    id: integer().primaryKey({ autoIncrement: true }),
    ${login}: text().notNull().unique(),
    passwordHash: text().notNull(),
    role: text({ enum: ['member', 'admin'] }).notNull().default('member'),
    logins: text().notNull().default(''),
  })
`)
}
