/**
 * Writes on PostgreSQL. Each is one statement, with its guards and the reading of its row, so it
 * needs no transaction. It works over HTTP, and never blocks the one connection of PGlite.
 */
import { entityKind, type SQL, sql } from 'drizzle-orm'
import type {
  PgDatabase,
  PgQueryResultHKT,
  PgTable,
  SelectedFields,
  SelectedFieldsFlat,
} from 'drizzle-orm/pg-core'
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import type { Guards, Target, Updated } from '../dialect'
import { valuesToInsert, valuesToSet } from '../sql/computed-values'
import { junction } from '../sql/conditions'
import { readAs, selectFrom } from '../sql/expressions'
import { StatementCache } from '../sql/statement-cache'
import { idOf } from '../sql/statement-shape'

export type Db = PgDatabase<PgQueryResultHKT>

/** The alias of the row as it was before an update. */
const PREVIOUS = '_rstore_previous'

export const statements = new StatementCache(db => !isAwsDataApi(db))

/**
 * That driver tells the database the type of each parameter, but not the type of a placeholder. It
 * is told by the `entityKind` of its class, as in Drizzle 0.38 to 1.0.
 */
function isAwsDataApi(db: object): boolean {
  const kind = (db.constructor as { [entityKind]?: string })[entityKind]
  return kind !== undefined && kind.startsWith('AwsDataApi')
}

export async function insertRow(target: Target, values: Row): Promise<Row> {
  const { db, table, columns, projection, guards } = target
  const parts = { columns, values: valuesToInsert(columns, values), ...guards }

  const [result] = await statements.run(db, `insert ${idOf(projection)}`, parts, parts =>
    (db as Db)
      .insert(table as PgTable)
      .values(parts.values)
      .returning({ ...projection.selection, ...guardOutputs(parts) } as SelectedFieldsFlat),
  )
  return projection.toRow(defined(result, 'Expected an insert to return its row'))
}

export async function updateRow(
  target: Target,
  where: SQL,
  patch: Row,
): Promise<Updated | undefined> {
  const { db, columns, projection, guards } = target
  const parts = { columns, values: valuesToSet(columns, patch), where, ...guards }

  const [result] = await statements.run(db, `update ${idOf(projection)}`, parts, parts =>
    updateWithPrevious(target, parts),
  )
  if (!result) return undefined
  return {
    previous: projection.toRow(result.previous as Row),
    row: projection.toRow(result.row as Row),
  }
}

export async function deleteRow(target: Target, where: SQL): Promise<Row | undefined> {
  const { db, table, projection } = target

  const [result] = await statements.run(db, `delete ${idOf(projection)}`, { where }, parts =>
    (db as Db)
      .delete(table as PgTable)
      .where(parts.where)
      .returning(projection.selection as SelectedFieldsFlat),
  )
  return result && projection.toRow(result)
}

/** RETURNING has only the new values, so the update joins the row to a locked read of itself. */
function updateWithPrevious(
  { db, table, key, projection }: Target,
  parts: Guards & { values: Row; where: SQL },
): PromiseLike<unknown> {
  const fromPrevious = (alias: string): SQL =>
    sql`${sql.identifier(PREVIOUS)}.${sql.identifier(alias)}`

  // The projection may cast a value, so the join selects the key's columns for itself.
  const lockedSelection = projection.aliased()
  const keyEqualities: SQL[] = []
  for (const [position, column] of Object.values(key).entries()) {
    const alias = `k${position}`
    lockedSelection[alias] = sql`${column}`.as(alias)
    keyEqualities.push(sql`${column} = ${fromPrevious(alias)}`)
  }
  const locked = selectFrom(db, lockedSelection, table)
    .where(parts.where)
    .for('update')
    .as(PREVIOUS)

  const previous: Record<string, SQL> = {}
  for (const [alias, expression] of Object.entries(projection.selection)) {
    previous[alias] = readAs(expression, fromPrevious(alias))
  }

  return (db as Db)
    .update(table as PgTable)
    .set(parts.values)
    .from(locked as never as PgTable)
    .where(junction('and', keyEqualities))
    .returning({ previous, row: projection.selection, ...guardOutputs(parts) } as SelectedFields)
}

/** Gives NULL if a guard allows the write. A refusal is no integer, so its cast fails. */
export function enforce(guard: SQL): SQL {
  return sql`cast(${guard} as integer)`
}

/**
 * The guards, for RETURNING. Subqueries there see the tables as they were before the statement,
 * which is what `before` needs.
 */
function guardOutputs({ before, after }: Guards): Record<string, SQL> {
  const outputs: Record<string, SQL> = {}
  if (before) outputs.before = enforce(before)
  if (after) outputs.after = enforce(after)
  return outputs
}
