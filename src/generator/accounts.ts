import type { Manifest } from '../runtime/model/manifest'
import { SetupError } from './errors'
import type { Settings } from './options'

/** Twenty logins, or a hash, need this many characters. */
const MIN_LENGTHS: Record<string, number> = { passwordHash: 200, logins: 1000 }

/** Stops the build if the table of accounts is not one that the module can use. */
export function checkAccountsTable({ collections }: Manifest, { table, login }: NonNullable<Settings['accounts']>): void {
  const spec = Object.hasOwn(collections, table) ? collections[table] : undefined
  const flaws = !spec ? ['is not in the schema'] : []
  if (spec) {
    const { fields, key, constraints = {} } = spec
    if (String(key) !== 'id' || !['integer', 'text'].includes(fields.id!.type) || !fields.id!.hasDefault) flaws.push('needs a primary key "id" that is a number or text, and has a default')
    for (const name of [login, 'passwordHash', 'role', 'logins']) {
      if (fields[name]?.type !== 'text' || (fields[name].maxLength ?? Infinity) < (MIN_LENGTHS[name] ?? 0)) flaws.push(`needs a text field "${name}"${MIN_LENGTHS[name] ? ` of at least ${MIN_LENGTHS[name]} characters` : ''}`)
    }
    if (!Object.values(constraints).some(names => String(names) === login)) flaws.push(`needs "${login}" to be unique`)
    if (fields.role && (!(fields.role.hasDefault || fields.role.nullable) || fields.role.default === 'admin' || fields.role.members?.includes('admin') === false)) flaws.push('needs "role" to allow "admin", and to default to something else')
  }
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
