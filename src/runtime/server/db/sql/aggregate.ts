import { type SQL, sql } from 'drizzle-orm'
import type { Aggregate, AggregateRow } from '../../../model/queries/aggregate'
import { conditionOf, type Query } from '../../../model/queries/query'
import { conditionSql, filterSql, junction, type Scope, type SqlContext } from './conditions'
import { selectFrom } from './expressions'
import { type Output, Projection } from './projection'

export interface Aggregation {
  query: Query
  aggregate: Aggregate
  scope: Scope
  /** The most groups to give. */
  take: number
}

/** The groups, in the order of their fields. */
export async function selectTallies(
  db: unknown,
  context: SqlContext,
  { query, aggregate, scope, take }: Aggregation,
): Promise<AggregateRow[]> {
  const { collection } = query
  const { field, groupBy } = aggregate
  const groups = groupBy.map(field => context.tables.column(collection, field))
  const counted = (name: string, expression: SQL): Output => ({
    name,
    expression: expression.mapWith(Number),
  })
  const projection = new Projection(context.dialect, [
    ...groupBy.map((field, position) => ({
      name: `g${position}`,
      field,
      expression: groups[position]!,
    })),
    valueOutput(context, query, aggregate),
    counted('rows', sql`count(*)`),
    counted(
      'values',
      field ? sql`count(${context.tables.column(collection, field)})` : sql`count(*)`,
    ),
  ])
  const where = junction('and', [
    conditionSql(context, collection, conditionOf(query)),
    filterSql(context, collection, scope),
  ])
  const terms = groups.map(column => sql`${column}`)
  const results = await selectFrom(db, projection.selection, context.tables.of(collection))
    .where(where)
    .groupBy(...terms)
    .orderBy(...terms)
    .limit(take)
  return results
    .map(result => projection.toRow(result))
    .map(
      ({ value, rows, values, ...group }) =>
        ({
          group: Object.fromEntries(
            groupBy.map(({ name }, position) => [name, group[`g${position}`]]),
          ),
          value,
          rows,
          values,
        }) as AggregateRow,
    )
}

function valueOutput(
  { tables, dialect }: SqlContext,
  { collection }: Query,
  { fn, field }: Aggregate,
): Output {
  const name = 'value'
  if (!field) return { name, expression: sql`count(*)`.mapWith(Number) }
  const column = tables.column(collection, field)
  const value = dialect.aggregate?.(fn, field, column) ?? sql`${sql.raw(fn)}(${column})`
  return fn === 'avg' || (fn === 'sum' && (field.type === 'integer' || field.type === 'real'))
    ? { name, expression: value.mapWith(Number) }
    : { name, field, expression: column, value }
}
