/** The one description of a read that both sides use, and its JSON. `parse.ts` creates it. */
import { type Collection, type Field, pick, type Relation, type Row } from '../schema/catalog'
import { allOf, oneOf } from '../conditions/compose'
import { encodeCondition } from '../conditions/parse'
import type { ParsedCondition } from '../conditions/types'
import { keyOf } from '../values/keys'
import type { OrderTerm } from '../values/ordering'
import { encodeRow } from '../values/values'

/** A query that has been checked against its collection. */
export interface Query {
  collection: Collection
  where?: ParsedCondition
  keys?: Row[]
  /** Includes the key's fields, so that no two rows tie. */
  order: OrderTerm[]
  /** How many terms of `order` the app asked for. The rest only break ties. */
  askedTerms: number
  limit?: number
  offset: number
  /** Rows start after this place in `order`: a row's values, or a cursor that the server made. */
  after?: Row | string
  /** Whether a row exactly at `after` is included, as it is for the option `startAt`. */
  isInclusive: boolean
  /** For the option `before`. `order` is reversed, so the caller has to reverse the result. */
  backward: boolean
  /** Absent if all fields are read. */
  columns?: Field[]
  includes: Include[]
}

export interface Include {
  relation: Relation
  /** The name in the options: the relation's own, or its `shownAs`. */
  askedAs: string
  /** Applies to the rows of each parent separately. */
  query: Query
}

/** The options of a query that the server reads. */
export const QUERY_OPTIONS = [
  'where',
  'orderBy',
  'limit',
  'offset',
  'after',
  'before',
  'startAt',
  'columns',
  'keys',
  'include',
  'with',
]

/** `where` and `keys` as one condition. */
export function conditionOf({ collection, where, keys }: Query): ParsedCondition | undefined {
  return allOf(where, keys && oneOf(collection.key, keys))
}

/**
 * The options that request the query's rows from a server, sorted by its `order`. Equal queries
 * give equal JSON text.
 */
export function encodeQuery(query: Query): Row {
  const { collection, where, order, after, columns } = query
  // The server adds the ascending tie-breakers by itself.
  const orderBy = order
    .filter(({ descending }, position) => position < query.askedTerms || descending)
    .map(({ field, descending }) => `${field.name}.${descending ? 'desc' : 'asc'}`)
  const orderFields = order.map(term => term.field)
  const cursor = typeof after === 'object' ? encodeRow(collection, pick(after, orderFields)) : after
  const includes = query.includes.map(({ relation, query }) => [relation.name, encodeQuery(query)])

  return {
    where: where && encodeCondition(where),
    keys: query.keys?.map(key => keyOf(collection, key)),
    orderBy: orderBy.length ? orderBy : undefined,
    limit: query.limit,
    offset: query.offset || undefined,
    [query.isInclusive ? 'startAt' : 'after']: cursor,
    columns: columns && Object.fromEntries(columns.map(({ name }) => [name, true])),
    include: includes.length ? Object.fromEntries(includes) : undefined,
  }
}

/** Options as a query string, with its `?`. Text stays as it is, and anything else becomes JSON. */
export function encodeSearch(options: Row): string {
  const parameters = Object.entries(options)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [name, typeof value === 'string' ? value : JSON.stringify(value)])
  return parameters.length ? `?${new URLSearchParams(parameters)}` : ''
}
