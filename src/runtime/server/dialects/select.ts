import { type Column, sql } from 'drizzle-orm'
import type { Field, Row } from '../../model/catalog'
import { allOf, oneOf } from '../../model/conditions/compose'
import { conditionOf, type Query } from '../../model/queries/query'
import { conditionSql, junction, type Scope, type SqlContext } from './conditions'
import { afterSql, cursorSelection, encodeCursor } from './cursor'
import { type Expression, readAs, type Selector, unaliased } from './expressions'

/** One statement's worth of a query: its own rows, without includes. */
export interface Selection {
  query: Query
  scope?: Scope
  fields: Field[]
  /** The most rows to give, in place of the query's limit. */
  take: number
  /** Only rows whose `fields` equal those of one of `values`. The query's limit then counts for each apart. */
  parents?: { fields: Field[], values: Row[] }
  withCursors?: boolean
}

export interface Selected {
  rows: Row[]
  /** The cursor of a row, if the selection asked for cursors. */
  cursorAt: (position: number) => string
}

export async function select(instance: unknown, context: SqlContext, selection: Selection): Promise<Selected> {
  const db = instance as Selector
  const { query, scope, fields, take, parents, withCursors } = selection
  const { collection } = query
  const table = context.tables.of(collection)
  const columnOf = (field: Field): Column => context.tables.column(collection, field)

  const names = [...fields.map(field => field.name), ...Object.keys(scope?.extras ?? {})]
  const expressions: Expression[] = [...fields.map(columnOf), ...Object.values(scope?.extras ?? {}), ...withCursors ? cursorSelection(context, query) : []]
  const byPosition = (convert: (expression: Expression, alias: string) => Expression): Record<string, Expression> =>
    Object.fromEntries(expressions.map((expression, position) => [`c${position}`, convert(expression, `c${position}`)]))

  const order = query.order.map(({ field, descending }) => sql`${columnOf(field)} ${sql.raw(descending ? 'desc' : 'asc')}`)
  const where = junction('and', [
    conditionSql(context, collection, allOf(conditionOf(query), parents && oneOf(parents.fields, parents.values))),
    query.after === undefined ? undefined : afterSql(context, query, query.after),
    ...scope?.where ?? [],
  ])

  let results: Row[]
  if (parents && query.limit !== undefined && parents.values.length > 1) {
    const place = sql`row_number() over (partition by ${sql.join(parents.fields.map(columnOf), sql`, `)} order by ${sql.join(order, sql`, `)})`
    const ranked = db.select({ ...byPosition((expression, alias) => readAs(expression).as(alias)), place: place.as('place') }).from(table).where(where).as('ranked')
    results = await db.select(byPosition((_, alias) => ranked[alias]!)).from(ranked).where(sql`${ranked.place} <= ${query.limit}`).orderBy(sql`${ranked.place}`).limit(take)
  }
  else {
    const limit = parents ? Math.min(take, query.limit ?? take) : take
    results = await db.select(byPosition(unaliased)).from(table).where(where).orderBy(...order).limit(limit).offset(query.offset)
  }
  return {
    rows: results.map((result) => {
      const row: Row = {}
      names.forEach((name, position) => row[name] = result[`c${position}`])
      return row
    }),
    cursorAt: position => encodeCursor(context, query, Object.values(results[position]!).slice(names.length)),
  }
}
