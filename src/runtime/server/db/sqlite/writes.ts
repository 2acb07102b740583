/**
 * Writes on SQLite. None opens a transaction, so they work on D1 too.
 *
 * RETURNING has only the new values, so an update reads its row first. It is atomic with that read
 * either by a batch, or by compare-and-set.
 */
import { is, SQL, sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import type { SelectedFieldsFlat, SQLiteTable } from 'drizzle-orm/sqlite-core'
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import type { Target, Updated } from '../dialect'
import { valuesToInsert, valuesToSet } from '../sql/computed-values'
import { selectFrom } from '../sql/expressions'
import { idOf } from '../sql/statement-shape'
import { canBatch } from './drivers'
import { rowReaderOf } from './quoted-rows'
import { statements } from './statements'

/** It starts with SQLite's own words, so that `explain` takes it for `busy` and it is retried. */
const CONTENTION = 'database is locked: the row changed between its read and its update'

export async function insertRow(target: Target, given: Row): Promise<Row> {
  const { columns, projection, guards } = target
  const db = target.db as LibSQLDatabase
  const { selection, toRow } = rowReaderOf(db, projection)

  const values = guards.before ? await guardValues(target, guards.before, given) : given
  const parts = { columns, values: valuesToInsert(columns, values), after: guards.after }
  const [result] = await statements.run(db, `insert ${idOf(selection)}`, parts, parts =>
    db
      .insert(target.table as SQLiteTable)
      .values(parts.values)
      .returning(withGuard(selection, parts.after)),
  )
  return toRow(defined(result, 'Expected an insert to return its row'))
}

/**
 * An insert has no WHERE, so the first of its values carries the guard. If it has no values, the
 * guard runs here, in a statement of its own.
 */
async function guardValues({ db, columns }: Target, guard: SQL, values: Row): Promise<Row> {
  const [name] = Object.keys(values)
  if (!name) {
    await (db as LibSQLDatabase).run(sql`select ${enforce(guard)}`)
    return values
  }

  const value = values[name]
  const operand = is(value, SQL) ? value : sql.param(value, columns[name])
  return { ...values, [name]: sql`case when ${enforce(guard)} is null then ${operand} end` }
}

export function updateRow(target: Target, where: SQL, patch: Row): Promise<Updated | undefined> {
  const { db, projection, isInTransaction } = target

  // A batch saves a round trip. Rows are quoted on a file, where it would only add two statements.
  const { isQuoted } = rowReaderOf(db, projection)
  if (!isQuoted && !isInTransaction && canBatch(db as object)) {
    return updateInBatch(target, where, patch)
  }
  return updateIfUnchanged(target, where, patch)
}

async function updateInBatch(target: Target, where: SQL, patch: Row): Promise<Updated | undefined> {
  const { projection, guards } = target
  const db = target.db as LibSQLDatabase
  const table = target.table as SQLiteTable

  // D1 reads a batch's results by their names.
  const selection = projection.aliased()
  const read = selectFrom(db, selection, table).where(where)
  const write = db
    .update(table)
    .set(patch)
    .where(guardCondition(where, guards.before))
    .returning(withGuard(selection, guards.after))

  const [[previous], [row]] = (await db.batch([read as never, write])) as [Row[], Row[]]
  if (!previous || !row) return undefined
  return { previous: projection.toRow(previous), row: projection.toRow(row) }
}

/** Compare-and-set: the update goes through only if the row is still as it was read. */
async function updateIfUnchanged(
  target: Target,
  where: SQL,
  patch: Row,
): Promise<Updated | undefined> {
  const { columns, projection, guards } = target
  const db = target.db as LibSQLDatabase
  const table = target.table as SQLiteTable
  const { state, selection, toRow } = rowReaderOf(db, projection)

  const [previous] = await statements.run(db, `previous ${idOf(selection)}`, { where }, parts =>
    selectFrom(db, { ...selection, state }, table).where(parts.where),
  )
  if (!previous) return undefined

  const parts = {
    columns,
    values: valuesToSet(columns, patch),
    where: guardCondition(where, guards.before),
    previousState: previous.state,
    after: guards.after,
  }
  const [row] = await statements.run(db, `update ${idOf(selection)}`, parts, parts =>
    db
      .update(table)
      .set(parts.values)
      .where(sql`${parts.where} and ${state.sql} = ${parts.previousState}`)
      .returning(withGuard(selection, parts.after)),
  )
  if (!row) throw new Error(CONTENTION)
  return { previous: toRow(previous), row: toRow(row) }
}

export async function deleteRow(target: Target, where: SQL): Promise<Row | undefined> {
  const db = target.db as LibSQLDatabase
  const { selection, toRow } = rowReaderOf(db, target.projection)

  const [result] = await statements.run(db, `delete ${idOf(selection)}`, { where }, parts =>
    db
      .delete(target.table as SQLiteTable)
      .where(parts.where)
      .returning(selection as SelectedFieldsFlat),
  )
  return result && toRow(result)
}

/**
 * Gives NULL if a guard allows the write. A refusal is no JSON path, so it fails the statement with
 * its own text in the error. RAISE would be plainer, but works only in triggers.
 */
export function enforce(guard: SQL): SQL {
  return sql`json_extract('{}', ${guard})`
}

function guardCondition(where: SQL, guard: SQL | undefined): SQL {
  return guard ? sql`${where} and ${enforce(guard)} is null` : where
}

/** A selection for RETURNING that also enforces a guard. */
function withGuard(selection: object, guard: SQL | undefined): SelectedFieldsFlat {
  return guard ? { ...selection, guard: enforce(guard).as('guard') } : { ...selection }
}
