import { type SQL, sql } from 'drizzle-orm'
import type { Aggregate, AggregateRow } from '../../../model/queries/aggregate'
import { conditionOf, type Query } from '../../../model/queries/query'
import type { Field, Row } from '../../../model/schema/catalog'
import {
  conditionSql,
  junction,
  optionalFilterSql,
  type Scope,
  type SqlContext,
} from './conditions'
import { selectFrom } from './expressions'
import { type Output, Projection } from './projection'

/** An aggregate of the rows that match a query. */
export interface Aggregation {
  query: Query
  aggregate: Aggregate
  scope: Scope
  /** The most groups to give. */
  take: number
}

/** Gives one row for each group, in the order of the fields that are grouped by. */
export async function selectAggregate(
  db: unknown,
  context: SqlContext,
  { query, aggregate, scope, take }: Aggregation,
): Promise<AggregateRow[]> {
  const { tables, dialect } = context
  const { collection } = query
  const { field, groupBy } = aggregate

  const groups = groupBy.map((field, position) => ({
    name: groupName(position),
    field,
    expression: tables.column(collection, field),
  }))
  const valueCount = field ? sql`count(${tables.column(collection, field)})` : sql`count(*)`
  const projection = new Projection(dialect, [
    ...groups,
    valueOutput(context, query, aggregate),
    numberOutput('rows', sql`count(*)`),
    numberOutput('values', valueCount),
  ])

  const where = junction('and', [
    conditionSql(context, collection, conditionOf(query)),
    optionalFilterSql(context, collection, scope),
  ])
  const terms = groups.map(({ expression }) => sql`${expression}`)
  const results = await selectFrom(db, projection.selection, tables.of(collection))
    .where(where)
    .groupBy(...terms)
    .orderBy(...terms)
    .limit(take)

  return results.map(result => toAggregateRow(groupBy, projection.toRow(result)))
}

/** A group's field is selected by its position, since its own name could be `value` or `rows`. */
function groupName(position: number): string {
  return `g${position}`
}

function toAggregateRow(groupBy: Field[], row: Row): AggregateRow {
  const group = Object.fromEntries(
    groupBy.map(({ name }, position) => [name, row[groupName(position)]]),
  )
  return { group, value: row.value, rows: row.rows as number, values: row.values as number }
}

function numberOutput(name: string, expression: SQL): Output {
  return { name, expression: expression.mapWith(Number) }
}

/** The aggregate itself. It is either a plain number, or of the type of its field. */
function valueOutput(
  { tables, dialect }: SqlContext,
  { collection }: Query,
  { fn, field }: Aggregate,
): Output {
  if (!field) return numberOutput('value', sql`count(*)`)

  const column = tables.column(collection, field)
  const value = dialect.aggregate?.(fn, field, column) ?? sql`${sql.raw(fn)}(${column})`
  const isSumOfNumbers = fn === 'sum' && (field.type === 'integer' || field.type === 'real')
  if (fn === 'avg' || isSumOfNumbers) return numberOutput('value', value)
  return { name: 'value', field, expression: column, value }
}
