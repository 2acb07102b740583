import { type Column, type SQL, sql } from 'drizzle-orm'
import type { Field, Row } from '../../../model/schema/catalog'
import { allOf, oneOf } from '../../../model/conditions/compose'
import { conditionOf, type Query } from '../../../model/queries/query'
import {
  conditionSql,
  filterSql,
  junction,
  narrowing,
  type Scope,
  type SqlContext,
} from './conditions'
import { afterSql, cursorOutputs, encodeCursor } from './cursor'
import type { Packer } from '../dialect'
import { type Expression, render, selectFrom, unaliased } from './expressions'
import { type Output, Projection } from './projection'
import { reuse } from './statement-cache'
import { idOf } from './statement-shape'

/** One statement's worth of a query: its own rows, without includes. */
export interface Selection {
  query: Query
  scope?: Scope
  fields: Field[]
  /** The most rows to give, in place of the query's limit. */
  take: number
  /** Only rows whose `fields` equal those of one of `values`. The query's limit then counts for each apart. */
  parents?: { fields: Field[]; values: Row[] }
  withCursor?: boolean
}

export interface Selected {
  rows: Row[]
  /** If the selection asked for it and gave all of `take`, the cursor of the last row but one. */
  cursor?: string
}

/** The parts of a statement that are the same whatever its condition. */
function outline(
  db: unknown,
  context: SqlContext,
  { query, scope, fields, withCursor }: Selection,
): {
  projection: Projection
  cursor: Output[]
  order: SQL
  orderText?: string
  packed?: ReturnType<Packer>
} {
  const { collection } = query
  const { tables, dialect } = context
  const extras = Object.entries(scope?.extras ?? {}).map(([name, expression]) => ({
    name,
    expression,
  }))
  const sortedBy = (field: Field): Expression => {
    const extra = collection.fields.has(field.name) ? undefined : scope?.extras[field.name]
    return extra ? unaliased(extra) : tables.column(collection, field)
  }
  const make = (): ReturnType<typeof outline> => {
    const cursor = withCursor ? cursorOutputs(context, query) : []
    const projection = new Projection(dialect, [
      ...fields.map(field => ({
        name: field.name,
        field,
        expression: tables.column(collection, field),
      })),
      ...extras,
      ...cursor,
    ])
    const order = sql.join(
      query.order.map(
        ({ field, descending }) => sql`${sortedBy(field)} ${sql.raw(descending ? 'desc' : 'asc')}`,
      ),
      sql`, `,
    )
    if (extras.length || !tables.isTable(collection)) return { projection, cursor, order }
    const orderText = render(db, order)
    return {
      projection,
      cursor,
      order: sql.raw(orderText),
      orderText,
      packed: dialect.pack?.(db, tables.of(collection), projection),
    }
  }
  if (extras.length) return make()
  let id = `select ${idOf(collection)} ${withCursor}`
  for (const field of fields) id += ` ${idOf(field)}`
  for (const { field, descending } of query.order) id += `${descending ? '-' : '+'}${idOf(field)}`
  return tables.remember(id, make)
}

export async function select(
  db: unknown,
  context: SqlContext,
  selection: Selection,
): Promise<Selected> {
  const { query, scope, take, parents, withCursor } = selection
  const { collection, offset } = query
  const table = context.tables.of(collection)
  const { projection, cursor, order, orderText, packed } = outline(db, context, selection)
  const where = junction('and', [
    conditionSql(
      context,
      collection,
      allOf(conditionOf(query), parents && oneOf(parents.fields, parents.values)),
    ),
    query.after === undefined ? undefined : afterSql(context, query, query.after),
    filterSql(context, collection, narrowing(scope)),
  ])

  let results: Row[]
  if (parents && query.limit !== undefined && parents.values.length > 1) {
    const place = sql`row_number() over (partition by ${sql.join(
      parents.fields.map((field): Column => context.tables.column(collection, field)),
      sql`, `,
    )} order by ${order})`
    const ranked = selectFrom(db, { ...projection.aliased(), place: place.as('place') }, table)
      .where(where)
      .as('ranked')
    results = await selectFrom(db, projection.from(ranked), ranked)
      .where(sql`${ranked.place} <= ${query.limit}`)
      .orderBy(sql`${ranked.place}`)
      .limit(take)
  } else {
    const limit = parents ? Math.min(take, query.limit ?? take) : take
    const page = `limit ${limit} offset ${offset}`
    // One key gives one row at most, which needs no order.
    const isByKey = query.keys?.length === 1 && limit === 1 && !offset
    results =
      (await packed?.(db, {
        where,
        rest: isByKey ? 'limit 1' : `order by ${orderText} ${page}`,
        isOne: limit === 1,
      })) ??
      (await reuse(db, `select ${idOf(projection)} ${page}`, { where }, ({ where }) =>
        selectFrom(db, projection.selection, table)
          .where(where)
          .orderBy(order)
          .limit(limit)
          .offset(offset),
      ))
  }
  return {
    rows: results.map(result => projection.toRow(result)),
    cursor:
      withCursor && results.length === take
        ? encodeCursor(cursor, projection.toRow(results[take - 2]!, true))
        : undefined,
  }
}
