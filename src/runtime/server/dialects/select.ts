import { type Column, sql } from 'drizzle-orm'
import type { Field, Row } from '../../model/catalog'
import { allOf, oneOf } from '../../model/conditions/compose'
import { conditionOf, type Query } from '../../model/queries/query'
import { conditionSql, filterSql, junction, type Scope, type SqlContext } from './conditions'
import { afterSql, cursorOutputs, encodeCursor } from './cursor'
import type { Selector } from './expressions'
import { Projection } from './projection'

/** One statement's worth of a query: its own rows, without includes. */
export interface Selection {
  query: Query
  scope?: Scope
  fields: Field[]
  /** The most rows to give, in place of the query's limit. */
  take: number
  /** Only rows whose `fields` equal those of one of `values`. The query's limit then counts for each apart. */
  parents?: { fields: Field[], values: Row[] }
  withCursor?: boolean
}

export interface Selected {
  rows: Row[]
  /** If the selection asked for it and gave all of `take`, the cursor of the last row but one. */
  cursor?: string
}

export async function select(instance: unknown, context: SqlContext, selection: Selection): Promise<Selected> {
  const db = instance as Selector
  const { query, scope, fields, take, parents, withCursor } = selection
  const { collection } = query
  const table = context.tables.of(collection)
  const columnOf = (field: Field): Column => context.tables.column(collection, field)

  const cursor = withCursor ? cursorOutputs(context, query) : []
  const projection = new Projection(context.dialect, [
    ...fields.map(field => ({ name: field.name, field, expression: columnOf(field) })),
    ...Object.entries(scope?.extras ?? {}).map(([name, expression]) => ({ name, expression })),
    ...cursor,
  ])
  const order = query.order.map(({ field, descending }) => sql`${columnOf(field)} ${sql.raw(descending ? 'desc' : 'asc')}`)
  const where = junction('and', [
    conditionSql(context, collection, allOf(conditionOf(query), parents && oneOf(parents.fields, parents.values))),
    query.after === undefined ? undefined : afterSql(context, query, query.after),
    filterSql(context, collection, scope),
  ])

  let results: Row[]
  if (parents && query.limit !== undefined && parents.values.length > 1) {
    const place = sql`row_number() over (partition by ${sql.join(parents.fields.map(columnOf), sql`, `)} order by ${sql.join(order, sql`, `)})`
    const ranked = db.select({ ...projection.aliased(), place: place.as('place') }).from(table).where(where).as('ranked')
    results = await db.select(projection.from(ranked)).from(ranked).where(sql`${ranked.place} <= ${query.limit}`).orderBy(sql`${ranked.place}`).limit(take)
  }
  else {
    const limit = parents ? Math.min(take, query.limit ?? take) : take
    results = await db.select(projection.selection).from(table).where(where).orderBy(...order).limit(limit).offset(query.offset)
  }
  return { rows: results.map(result => projection.toRow(result)), cursor: withCursor && results.length === take ? encodeCursor(cursor, projection.toRow(results[take - 2]!, true)) : undefined }
}
