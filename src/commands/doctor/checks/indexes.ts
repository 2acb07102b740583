/** Compares the lookups of foreign keys and rules with the indexes that the database really has. */
import { type SQL, sql, type Table } from 'drizzle-orm'
import { defined } from '../../../runtime/model/assert'
import type { Collection, Field } from '../../../runtime/model/schema/catalog'
import type { DialectName } from '../../../runtime/model/schema/manifest'
import { digestOf } from '../../../runtime/server/changes/log/triggers/logged-table'
import { storedName, writtenPath } from '../../../runtime/server/db/sql/app-sql'
import { type Finding, listOnce, type Patient, type Report } from '../check'
import { relationNamed } from '../rights/postgres'
import { type Lookup, lookupsOf } from '../rules/lookups'
import { type SqlNames, sqlNamesOf, unquote } from '../sql-names'

/** Each listing has every column of a table as `name`, and `leads` if an index starts with it. */
const COLUMNS: Record<DialectName, (table: Table, quoted: string) => SQL> = {
  // An INTEGER PRIMARY KEY is the row's id, and is not among the indexes.
  sqlite: table => sql`
    select name, pk = 1 or name in (
      select info.name
      from pragma_index_list(${storedName(table)}) as list, pragma_index_info(list.name) as info
      where info.seqno = 0
    ) as leads
    from pragma_table_xinfo(${storedName(table)})`,

  postgresql: (_table, quoted) => sql`
    select cast(attname as text) as name, cast(exists (
      select from pg_index where indrelid = attrelid and indkey[0] = attnum and indisvalid
    ) as integer) as leads
    from pg_attribute
    where attrelid in (
      select pg_class.oid from ${relationNamed(quoted)} and relkind in ('r', 'p')
    )`,

  mysql: table => {
    const schema = writtenPath(table).at(-2) ?? sql`database()`
    const ofTable = sql`table_schema = ${schema} and table_name = ${storedName(table)}`
    return sql`
      select column_name as name, column_name in (
        select column_name from information_schema.statistics where ${ofTable} and seq_in_index = 1
      ) as leads
      from information_schema.columns where ${ofTable}`
  },
}

/** PostgreSQL cuts a longer name short, and MySQL refuses one that is longer by two. */
const MAX_NAME_LENGTH = 63
/** The characters of a TEXT or a BLOB that fit an index of MySQL's in any row format. */
const MYSQL_PREFIX_LENGTH = 191

export async function checkIndexes(app: Patient): Promise<Report> {
  const { database, catalog } = app.backend
  await app.loadRules()
  await database.inspect()

  const lookups = lookupsOf(app.backend)
  const findings: Finding[] = []
  for (const collection of catalog.values()) {
    const own = lookups.filter(lookup => lookup.collection === collection)
    if (!own.length || !database.tables.isTable(collection)) continue
    findings.push(...(await findMissing(app, collection, own)))
  }

  if (!findings.length) return { text: 'the foreign keys and the columns of rules have theirs' }
  return {
    text:
      'in place but for these, without which the whole table is read. ' +
      'Add each to its table in the schema and migrate, or run its SQL.',
    warnings: findings,
  }
}

async function findMissing(
  app: Patient,
  collection: Collection,
  lookups: Lookup[],
): Promise<Finding[]> {
  const names = await sqlNamesOf(app, collection)
  const unindexed = await unindexedFields(app, collection, names)
  const isUnserved = ({ fields }: Lookup): boolean => fields.every(field => unindexed.has(field))

  // An index for a lookup of few fields may serve those of more fields too.
  const unserved = lookups.filter(isUnserved).sort((a, b) => a.fields.length - b.fields.length)
  const findings: Finding[] = []
  for (const lookup of unserved) {
    if (!isUnserved(lookup)) continue

    const first = defined(lookup.fields[0], 'Expected a lookup to have a field')
    const served = unserved.filter(({ fields }) => fields.includes(first))
    unindexed.delete(first)
    findings.push({ text: describe(lookup, served), fix: fixFor(app, lookup, names) })
  }
  return findings
}

/** A column that the database lacks is left out, since "Tables" reports that. */
async function unindexedFields(
  { backend }: Patient,
  collection: Collection,
  { table, columns }: SqlNames,
): Promise<Set<Field>> {
  const { database, manifest } = backend
  const listing = COLUMNS[manifest.dialect](database.tables.of(collection), table)
  const rows = await database.query<{ name: string }>(
    { name: sql`name`.mapWith(String) },
    sql`(${listing}) as listing where coalesce(leads, 0) = 0`,
  )

  const stored = new Set(rows.map(({ name }) => name.toLowerCase()))
  const unindexed = [...columns].filter(([, column]) => stored.has(unquote(column).toLowerCase()))
  return new Set(unindexed.map(([field]) => field))
}

function describe({ collection, fields }: Lookup, served: Lookup[]): string {
  const ruled = served.flatMap(({ ruleOf }) => ruleOf?.name ?? [])
  const users: string[] = []
  if (served.some(({ ruleOf }) => !ruleOf)) users.push('its foreign key')
  if (ruled.length) users.push(`the rules of ${listOnce(ruled)}`)

  const subject = fields.map(field => `${collection.name}.${field.name}`).join(', ')
  return `${subject} needs an index for ${users.join(' and ')}:`
}

function fixFor({ backend }: Patient, { collection, fields }: Lookup, names: SqlNames): string[] {
  const { tables } = backend.database
  const columnOf = (field: Field): string =>
    defined(names.columns.get(field), 'Expected each field of a table to have a column')
  const needsPrefix = (field: Field): boolean =>
    field.dialect === 'mysql' && /text|blob/.test(tables.column(collection, field).getSQLType())

  const name = indexName([storedName(tables.of(collection)), ...fields.map(columnOf)])
  const prefix = `(${MYSQL_PREFIX_LENGTH})`
  const inSql = fields.map(field => columnOf(field) + (needsPrefix(field) ? prefix : ''))
  const inSchema = fields.map(field => {
    const column = `table.${field.name}`
    return needsPrefix(field) ? `sql\`\${${column}}${prefix}\`` : column
  })
  return [
    `index('${name}').on(${inSchema.join(', ')})`,
    `create index ${name} on ${names.table} (${inSql.join(', ')});`,
  ]
}

/** A name that needs no quotes. */
function indexName(parts: string[]): string {
  const words =
    parts
      .join('_')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? []
  const name = `${words.join('_')}_idx`
  const isUsable = name.length <= MAX_NAME_LENGTH && /^[a-z]/.test(name)
  return isUsable ? name : `idx_${digestOf(parts)}`
}
