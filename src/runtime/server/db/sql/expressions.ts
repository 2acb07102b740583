/**
 * Drizzle's select builder and expressions, in the form that is the same for every database.
 *
 * This file leans on Drizzle's internals, as they are from 0.38 to 1.0: `SQL.decoder`,
 * `SQL.Aliased.isSelectionField`, and in 1.0 `db.dialect.codecs`.
 */
import { Column, is, SQL, sql, type SQLWrapper, type Subquery, type Table } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'

/** Anything that can be selected. */
export type Expression = SQL | SQL.Aliased | Column

/** The part of Drizzle's select builder that is the same in every dialect. */
export interface SelectBuilder extends PromiseLike<Row[]>, SQLWrapper {
  where: (condition: SQL) => SelectBuilder
  groupBy: (...terms: SQL[]) => SelectBuilder
  orderBy: (...terms: SQL[]) => SelectBuilder
  limit: (count: number) => SelectBuilder
  offset: (count: number) => SelectBuilder
  for: (strength: 'update') => SelectBuilder
  /** Absent in the versions that have no query cache, such as 0.38 and 1.0. */
  $withCache?: (isCached: false) => SelectBuilder
  toSQL: () => { sql: string }
  as: (alias: string) => Subquery & Record<string, SQL.Aliased>
}

interface Selector {
  select: (fields: object) => { from: (source: unknown) => SelectBuilder }
}

/**
 * Begins every select of the module. The select bypasses Drizzle's query cache, which is not
 * invalidated by raw SQL or by writes that are made elsewhere.
 */
export function selectFrom(
  db: unknown,
  fields: Record<string, Expression>,
  source: Table | Subquery | SQL,
): SelectBuilder {
  const builder = (db as Selector).select(fields).from(source)
  return builder.$withCache?.(false) ?? builder
}

/** The text of SQL that has no parameters. Only the app's instance knows its `casing`. */
export function render(db: unknown, part: SQL): string {
  const statement = selectFrom(db, { one: sql`1` }, part).toSQL()
  return statement.sql.replace(/^select 1 from /, '')
}

/** Expressions with commas between them. */
export function commaList(members: (SQL | Column)[]): SQL {
  return sql.join(members, sql`, `)
}

/**
 * An expression without its alias, ready to be selected under another name.
 *
 * When Drizzle selects from one table, it drops the table's name from the columns at the top level
 * of an expression, which changes the meaning of a subquery there. So the SQL is nested one level
 * down, where Drizzle leaves the columns alone.
 */
export function unaliased(expression: Expression): Expression {
  // A field of a view or a subquery can only be selected by its alias.
  const isAliased = is(expression, SQL.Aliased)
  if (isAliased && (expression as { isSelectionField?: boolean }).isSelectionField) {
    return expression
  }

  const inner = isAliased ? expression.sql : expression
  return is(inner, SQL) ? sql`${inner}`.mapWith(decoderOf(inner)) : inner
}

/**
 * Selects `value`, and has Drizzle decode the result as it would decode `expression`. The two must
 * be of the same type.
 */
export function readAs(expression: Expression, value: SQL = sql`${unaliased(expression)}`): SQL {
  return sql`${value}`.mapWith(decoderOf(expression))
}

/** The decoder of plain SQL is no column, but has a column's `mapFromDriverValue`. */
function decoderOf(expression: Expression): Column {
  if (is(expression, SQL.Aliased)) return decoderOf(expression.sql)
  if (is(expression, SQL)) return (expression as unknown as { decoder: Column }).decoder
  return expression
}

export type Decode = (value: unknown) => unknown

interface WithCodecs {
  dialect: { codecs?: { get: (column: Column, step: 'normalize') => Decode | undefined } }
}

/**
 * The function by which the app's instance decodes a driver's value for an expression. In Drizzle
 * 1.0, a codec of the driver runs before the column's own decoder.
 */
export function decodingOf(db: unknown, expression: Expression): Decode {
  const decoder = decoderOf(expression)
  const { codecs } = (db as WithCodecs).dialect
  const normalize = is(decoder, Column) ? codecs?.get(decoder, 'normalize') : undefined
  return value => decoder.mapFromDriverValue(normalize ? normalize(value) : value)
}
