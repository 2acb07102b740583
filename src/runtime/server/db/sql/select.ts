/**
 * Selects the rows of one query node, in one statement.
 *
 * What does not depend on the condition (the projection and the order) is the statement's template.
 * A template is memoized, and the identity of its projection names it in the statement cache.
 */
import { type SQL, sql } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import type { Field, Row } from '../../../model/schema/catalog'
import { allOf, oneOf } from '../../../model/conditions/compose'
import { conditionOf, type Query } from '../../../model/queries/query'
import type { PackedSelect, Page } from '../dialect'
import {
  conditionSql,
  junction,
  optionalFilterSql,
  type Scope,
  type SqlContext,
} from './conditions'
import { afterSql, cursorOutputs, encodeCursor } from './cursor'
import { commaList, selectFrom, unaliased } from './expressions'
import { type Output, Projection } from './projection'
import { idOf } from './statement-shape'

/** One statement's worth of a query: its own rows, without includes. */
export interface Selection {
  query: Query
  scope?: Scope
  fields: Field[]
  /** The most rows to give, in place of the query's limit. */
  take: number
  /**
   * Selects only the rows whose `fields` equal those of one of `values`. The query's limit then
   * applies to each of these parents.
   */
  parents?: { fields: Field[]; values: Row[] }
  withCursor?: boolean
}

export interface Selected {
  rows: Row[]
  /**
   * The cursor of the last row but one, if the selection has asked for it and got all of `take`.
   * A caller takes one row more than a page has, to learn whether another page follows.
   */
  cursor?: string
}

interface Template {
  projection: Projection
  /** The outputs of the projection that make up a cursor. */
  cursor: Output[]
  order: SQL
  packed?: PackedSelect
}

/** What the ways to run a select have in common. */
interface Statement extends Template {
  db: unknown
  context: SqlContext
  query: Query
  where: SQL
}

export async function select(
  db: unknown,
  context: SqlContext,
  selection: Selection,
): Promise<Selected> {
  const { query, take, parents, withCursor } = selection
  const template = templateOf(db, context, selection)
  const statement = { db, context, query, where: whereSql(context, selection), ...template }

  let results: Row[]
  if (parents && parents.values.length > 1 && query.limit !== undefined) {
    results = await selectForEachParent(statement, parents.fields, take)
  } else {
    const limit = parents ? Math.min(take, query.limit ?? take) : take
    results = await selectPage(statement, { limit, offset: query.offset })
  }

  const { projection } = template
  const rows = results.map(result => projection.toRow(result))
  if (!withCursor || results.length !== take) return { rows, cursor: undefined }

  const lastOfPage = defined(results[take - 2], 'Expected a page to have at least one row')
  return { rows, cursor: encodeCursor(template.cursor, projection.toRow(lastOfPage, true)) }
}

function whereSql(context: SqlContext, { query, scope, parents }: Selection): SQL {
  const { collection, after } = query
  const hasParent = parents && oneOf(parents.fields, parents.values)
  return junction('and', [
    conditionSql(context, collection, allOf(conditionOf(query), hasParent)),
    after === undefined ? undefined : afterSql(context, query, after),
    optionalFilterSql(context, collection, scope),
  ])
}

async function selectPage(statement: Statement, page: Page): Promise<Row[]> {
  const { db, context, query, where, projection, order, packed } = statement

  const packedResults = await packed?.(db, where, page)
  if (packedResults) return packedResults

  const name = `select ${idOf(projection)} ${page.limit} ${page.offset}`
  return context.dialect.statements.run(db, name, { where }, parts =>
    selectFrom(db, projection.selection, context.tables.of(query.collection))
      .where(parts.where)
      .orderBy(order)
      .limit(page.limit)
      .offset(page.offset),
  )
}

/** Numbers the rows of each parent in the query's order, and keeps those within its limit. */
function selectForEachParent(
  { db, context: { tables }, query, where, projection, order }: Statement,
  parentFields: Field[],
  take: number,
): PromiseLike<Row[]> {
  const { collection, limit } = query
  const parent = commaList(parentFields.map(field => tables.column(collection, field)))
  const place = sql`row_number() over (partition by ${parent} order by ${order})`.as('place')

  const ranked = selectFrom(db, { ...projection.aliased(), place }, tables.of(collection))
    .where(where)
    .as('ranked')
  return selectFrom(db, projection.from(ranked), ranked)
    .where(sql`${ranked.place} <= ${limit}`)
    .orderBy(sql`${ranked.place}`)
    .limit(take)
}

function templateOf(db: unknown, context: SqlContext, selection: Selection): Template {
  const { tables, dialect } = context
  const { query, scope } = selection

  // A hook's extras may be other SQL in each request.
  const hasExtras = scope !== undefined && Object.keys(scope.extras).length > 0
  if (hasExtras) return createTemplate(context, selection)

  return tables.memoize(templateId(selection), () => {
    const template = createTemplate(context, selection)
    if (!tables.isTable(query.collection)) return template

    const table = tables.of(query.collection)
    return { ...template, packed: dialect.pack?.(db, table, template.projection, template.order) }
  })
}

function templateId({ query, fields, withCursor }: Selection): string {
  let id = `select ${idOf(query.collection)} ${withCursor}`
  for (const field of fields) id += ` ${idOf(field)}`
  for (const { field, descending } of query.order) id += `${descending ? '-' : '+'}${idOf(field)}`
  return id
}

function createTemplate(context: SqlContext, selection: Selection): Template {
  const { query, scope, fields, withCursor } = selection
  const { tables, dialect } = context
  const { collection } = query
  const extras = scope?.extras ?? {}

  const cursor = withCursor ? cursorOutputs(context, query) : []
  const projection = new Projection(dialect, [
    ...fields.map(field => ({
      name: field.name,
      field,
      expression: tables.column(collection, field),
    })),
    ...Object.entries(extras).map(([name, expression]) => ({ name, expression })),
    ...cursor,
  ])

  const terms = query.order.map(({ field, descending }) => {
    const extra = collection.fields.has(field.name) ? undefined : extras[field.name]
    const sortedBy = extra ? unaliased(extra) : tables.column(collection, field)
    return sql`${sortedBy} ${sql.raw(descending ? 'desc' : 'asc')}`
  })
  return { projection, cursor, order: commaList(terms) }
}
