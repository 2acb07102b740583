import { Column, is, SQL, sql, type Subquery, type Table } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'

export type Expression = SQL | SQL.Aliased | Column

/** The part of Drizzle's select builder that is the same in every dialect. */
interface Builder extends PromiseLike<Row[]> {
  where: (condition: SQL) => Builder
  groupBy: (...terms: SQL[]) => Builder
  orderBy: (...terms: SQL[]) => Builder
  limit: (count: number) => Builder
  offset: (count: number) => Builder
  for: (strength: 'update') => Builder
  /** Drizzle 1.0 has no cache. */
  $withCache?: (isCached: false) => Builder
  toSQL: () => { sql: string }
  as: (alias: string) => Subquery & Record<string, SQL.Aliased>
}

interface Selector {
  select: (fields: object) => { from: (source: unknown) => Builder }
}

/** Begins every select of the module's. It goes past Drizzle's cache, which hears nothing of raw SQL or of writes made elsewhere. */
export function selectFrom(
  db: unknown,
  fields: Record<string, Expression>,
  source: Table | Subquery | SQL,
): Builder {
  const builder = (db as Selector).select(fields).from(source)
  return builder.$withCache?.(false) ?? builder
}

/**
 * In the selection of one table, Drizzle drops the table's name from the columns at the top of an expression, which
 * changes the meaning of a subquery there. One level down it leaves them alone.
 */
export function unaliased(expression: Expression): Expression {
  if (
    is(expression, SQL.Aliased) &&
    (expression as { isSelectionField?: boolean }).isSelectionField
  ) {
    return expression
  }
  const inner = is(expression, SQL.Aliased) ? expression.sql : expression
  return is(inner, SQL) ? sql`${inner}`.mapWith(decoderOf(inner)) : inner
}

/** An expression, or a function of it that has the same type, to be decoded as Drizzle would decode the expression. */
export function readAs(expression: Expression, value: SQL = sql`${unaliased(expression)}`): SQL {
  return sql`${value}`.mapWith(decoderOf(expression))
}

function decoderOf(expression: Expression): Column {
  if (is(expression, SQL.Aliased)) return decoderOf(expression.sql)
  return is(expression, SQL) ? (expression as unknown as { decoder: Column }).decoder : expression
}

type Decode = (value: unknown) => unknown

/** What the app's instance makes of a driver's value. In Drizzle 1.0, a codec of the driver comes before the column's own decoder. */
export function decodingOf(db: unknown, expression: Expression): Decode {
  const decoder = decoderOf(expression)
  const { codecs } = (
    db as {
      dialect: { codecs?: { get: (column: Column, step: 'normalize') => Decode | undefined } }
    }
  ).dialect
  const normalize = is(decoder, Column) ? codecs?.get(decoder, 'normalize') : undefined
  return value => decoder.mapFromDriverValue(normalize ? normalize(value) : value)
}

/** SQL that has no parameters, as the app's instance writes it. Only that knows its `casing`. */
export function render(db: unknown, part: SQL): string {
  return selectFrom(db, { one: sql`1` }, part)
    .toSQL()
    .sql.replace(/^select 1 from /, '')
}
