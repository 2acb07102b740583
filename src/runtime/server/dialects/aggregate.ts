import { type SQL, sql } from 'drizzle-orm'
import type { Row } from '../../model/catalog'
import type { Aggregate, Tally } from '../../model/queries/aggregate'
import { conditionOf, type Query } from '../../model/queries/query'
import { conditionSql, junction, type Scope, type SqlContext } from './conditions'
import { readAs, type Selector, unaliased } from './expressions'

export interface Aggregation {
  query: Query
  aggregate: Aggregate
  scope: Scope
  /** The most groups to give. */
  take: number
}

/** The groups, in the order of their fields. */
export async function selectTallies(db: unknown, context: SqlContext, { query, aggregate, scope, take }: Aggregation): Promise<Tally[]> {
  const { collection } = query
  const { field, groupBy } = aggregate
  const groups = groupBy.map(field => context.tables.column(collection, field))
  const selection = {
    ...Object.fromEntries(groups.map((column, position) => [`g${position}`, unaliased(column)])),
    value: valueSql(context, query, aggregate),
    rows: sql`count(*)`.mapWith(Number),
    values: (field ? sql`count(${context.tables.column(collection, field)})` : sql`count(*)`).mapWith(Number),
  }
  const where = junction('and', [conditionSql(context, collection, conditionOf(query)), ...scope.where])
  const terms = groups.map(column => sql`${column}`)
  const results = await (db as Selector).select(selection).from(context.tables.of(collection)).where(where).groupBy(...terms).orderBy(...terms).limit(take)
  return results.map(result => ({
    group: Object.fromEntries(groupBy.map(({ name }, position) => [name, result[`g${position}`]])) as Row,
    value: result.value,
    rows: result.rows as number,
    values: result.values as number,
  }))
}

function valueSql({ tables }: SqlContext, { collection }: Query, { fn, field }: Aggregate): SQL {
  if (!field) return sql`count(*)`.mapWith(Number)
  const column = tables.column(collection, field)
  const value = sql`${sql.raw(fn)}(${column})`
  if (fn === 'avg') return value.mapWith(Number)
  // A sum of integers may be past what the driver gives as a number.
  if (fn === 'sum' && field.type === 'integer') return sql`cast(${value} as text)`.mapWith(Number)
  return readAs(column, value)
}
