/**
 * Asks the app's instance and its database for what the schema does not say.
 *
 * This file leans on Drizzle's internals: up to 0.45, `db.dialect.casing` names the columns. In 1.0
 * a column has its final name.
 */
import { type Column, sql } from 'drizzle-orm'
import { defined } from '../../../../model/assert'
import { isCollated } from '../../../../model/conditions/decidability'
import type { Collection, Field, Row } from '../../../../model/schema/catalog'
import { storedName } from '../app-sql'
import type { Filter, SqlContext } from '../conditions'
import { selectFrom } from '../expressions'
import type { DatabaseFacts } from './stored-schema'
import { SYNTAXES } from './syntax'

interface WithCasing {
  dialect: { casing?: { getColumnCasing: (column: Column) => string } }
}

/** Whether each filter lets through a row that has these values. */
type RowTest = (table: Collection, row: Row, filters: Filter[]) => Promise<(boolean | undefined)[]>

export async function readFacts(
  db: unknown,
  context: SqlContext,
  collections: Collection[],
  test: RowTest,
): Promise<DatabaseFacts> {
  const [someField] = collections.flatMap(({ fields }) => [...fields.values()])
  const { dialect } = defined(someField, 'Expected a filtered collection to have a field')
  const { casing } = (db as WithCasing).dialect

  const collated = new Set<Field>()
  for (const table of await tablesWithCollations(db, context, collections)) {
    for (const field of await collatedFields(context, table, test)) collated.add(field)
  }
  return {
    syntax: SYNTAXES[dialect],
    nameOf: column => casing?.getColumnCasing(column) ?? column.name,
    collated,
  }
}

async function tablesWithCollations(
  db: unknown,
  { dialect, tables }: SqlContext,
  collections: Collection[],
): Promise<Collection[]> {
  if (!dialect.collatedTables) return []

  const rows = await selectFrom(db, { name: sql`name` }, dialect.collatedTables)
  const names = new Set(rows.map(({ name }) => String(name).toLowerCase()))
  return collections.filter(
    each => tables.isTable(each) && names.has(storedName(tables.of(each)).toLowerCase()),
  )
}

/** The text fields that ignore case or trailing spaces. */
async function collatedFields(
  { tables }: SqlContext,
  table: Collection,
  test: RowTest,
): Promise<Field[]> {
  const fields = [...table.fields.values()]
  const row = Object.fromEntries(fields.map(field => [field.name, isCollated(field) ? 'a' : null]))
  const texts = fields.filter(isCollated)
  const filters = texts.map(field => {
    const column = tables.column(table, field)
    return { where: [sql`${column} = 'A' or ${column} = 'a '`] }
  })

  const results = await test(table, row, filters)
  return texts.filter((_, position) => results[position] !== false)
}
