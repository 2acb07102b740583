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
  /** Ends in the key, so that no two rows tie. */
  order: OrderTerm[]
  /** How many terms of `order` the app asked for. The rest only break ties. */
  askedTerms: number
  limit?: number
  offset: number
  /** Rows start after this place in `order`: a row's values, or a cursor that the server made. */
  after?: Row | string
  /** A row at that very place is the first. */
  isInclusive: boolean
  /** The app asked for the rows `before` a place. `order` has been turned around, and so must the result be. */
  backward: boolean
  columns?: Field[]
  includes: Include[]
}

export interface Include {
  relation: Relation
  /** The name in the options: the relation's own, or the one that it is shown as. */
  askedAs: string
  /** Applies to each parent's rows apart. */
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

/** The options that ask a server for the query's rows in the sequence of its `order`. Equal queries give equal text. */
export function encodeQuery(query: Query): Row {
  const {
    collection,
    where,
    keys,
    order,
    askedTerms,
    limit,
    offset,
    after,
    isInclusive,
    columns,
    includes,
  } = query
  const terms = order.filter(({ descending }, position) => position < askedTerms || descending)
  return {
    where: where && encodeCondition(where),
    keys: keys?.map(key => keyOf(collection, key)),
    orderBy: terms.length
      ? terms.map(({ field, descending }) => `${field.name}.${descending ? 'desc' : 'asc'}`)
      : undefined,
    limit,
    offset: offset || undefined,
    [isInclusive ? 'startAt' : 'after']:
      typeof after === 'object'
        ? encodeRow(
            collection,
            pick(
              after,
              order.map(term => term.field),
            ),
          )
        : after,
    columns: columns && Object.fromEntries(columns.map(({ name }) => [name, true])),
    include: includes.length
      ? Object.fromEntries(
          includes.map(({ relation, query }) => [relation.name, encodeQuery(query)]),
        )
      : undefined,
  }
}

/** Options as a query string, with its `?`. Text stands as it is, and anything else as JSON. */
export function encodeSearch(options: Row): string {
  const given = Object.entries(options).filter(([, value]) => value !== undefined)
  const search = new URLSearchParams(
    given.map(([name, value]) => [name, typeof value === 'string' ? value : JSON.stringify(value)]),
  )
  return given.length ? `?${search}` : ''
}
