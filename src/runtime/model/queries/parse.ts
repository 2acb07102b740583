import {
  type Collection,
  type Field,
  fieldOf,
  isRecord,
  relationOf,
  type Row,
} from '../schema/catalog'
import { parseCondition, relatedCondition } from '../conditions/parse'
import { invalidQuery } from '../errors'
import { keyOf, parseKey } from '../values/keys'
import { checkLimit, type Limits } from '../limits'
import type { OrderTerm } from '../values/ordering'
import { readValue } from '../values/values'
import type { Include, Query } from './query'

/** Checks the options of a query against its collection. Options that it does not know are left for hooks. */
export function parseQuery(collection: Collection, options: Row, limits: Limits, depth = 0): Query {
  const asked = parseOrder(collection, options.orderBy)
  // Without a key, all the fields together are the best that can tell rows apart.
  const tieBreakers = collection.key.length
    ? collection.key
    : [...collection.fields.values()].filter(isOrderable)
  const order = [
    ...asked,
    ...tieBreakers
      .filter(field => !asked.some(term => term.field === field))
      .map(field => ({ field, descending: false })),
  ]

  const backward = isGiven(options.before)
  if ([options.after, options.before, options.startAt].filter(isGiven).length > 1) {
    throw invalidQuery('Give only one of "after", "before" and "startAt".')
  }
  return {
    collection,
    where: parseCondition(collection, options.where, limits),
    keys: parseKeys(collection, options.keys, limits),
    order: backward
      ? order.map(({ field, descending }) => ({ field, descending: !descending }))
      : order,
    askedTerms: asked.length,
    limit: parseCount('limit', options.limit),
    offset: parseCount('offset', options.offset) ?? 0,
    after: parseCursor(order, options.before ?? options.after ?? options.startAt),
    isInclusive: isGiven(options.startAt),
    backward,
    columns: parseColumns(collection, options.columns),
    includes: parseIncludes(collection, options.with ?? options.include, limits, depth + 1),
  }
}

function isGiven(value: unknown): boolean {
  return value !== undefined && value !== null
}

function isOrderable(field: Field): boolean {
  return field.type !== 'json'
}

export function parseCount(name: string, input: unknown): number | undefined {
  if (!isGiven(input)) return undefined
  const count = typeof input === 'string' && /^\d+$/.test(input) ? Number(input) : input
  if (!Number.isSafeInteger(count) || (count as number) < 0) {
    throw invalidQuery(`"${name}" must be a whole number, 0 or more.`)
  }
  return count as number
}

/** Respells `-id`, `id DESC`, `id:desc` and lists with commas as terms such as `id.desc`. */
export function spellOrder(collection: Collection, input: unknown): unknown[] {
  if (typeof input !== 'string' || collection.fields.has(input.replace(/\.(?:asc|desc)$/, ''))) {
    return [input]
  }
  const parts = input.split(',').map(part => part.trim())
  if (parts[0] !== input) return parts.flatMap(part => spellOrder(collection, part))
  if (input.startsWith('-')) return [`${input.slice(1)}.desc`]
  return [input.replace(/[.: ] ?(asc|desc)$/i, (_, direction) => `.${direction.toLowerCase()}`)]
}

export function parseOrder(collection: Collection, input: unknown): OrderTerm[] {
  const terms = new Map<Field, OrderTerm>()
  for (const term of [input ?? []].flat().flatMap(term => spellOrder(collection, term))) {
    if (typeof term !== 'string') {
      throw invalidQuery('"orderBy" must be a list such as ["createdAt.desc"].')
    }
    const [, name = term, direction] = /^(.*)\.(asc|desc)$/.exec(term) ?? []
    if (!collection.fields.has(name) && collection.fields.has(term.split('.')[0]!)) {
      throw invalidQuery(`"${term}" in "orderBy" must end in .asc or .desc.`)
    }
    const field = fieldOf(collection, name)
    if (!isOrderable(field)) throw invalidQuery(`Field "${name}" holds JSON, which has no order.`)
    if (!terms.has(field)) terms.set(field, { field, descending: direction === 'desc' })
  }
  return [...terms.values()]
}

function parseKeys(collection: Collection, input: unknown, limits: Limits): Row[] | undefined {
  if (!isGiven(input)) return undefined
  const inputs = Array.isArray(input) ? input : [input]
  checkLimit(limits, 'maxKeys', inputs.length)
  const keys = inputs.map(key => parseKey(collection, key))
  if (!collection.key.length) {
    throw invalidQuery(`Collection "${collection.name}" has no primary key, so it has no "keys".`)
  }
  return [...new Map(keys.map(key => [keyOf(collection, key), key])).values()]
}

function parseCursor(order: OrderTerm[], input: unknown): Row | string | undefined {
  if (!isGiven(input)) return undefined
  if (typeof input === 'string') return input
  return Object.fromEntries(
    order.map(({ field }) => {
      const given = isRecord(input) ? input[field.name] : undefined
      const value = given === null ? null : readValue(field, given)
      if (value === undefined) {
        throw invalidQuery(
          `A cursor is a row with every field of the order, and "${field.name}" is missing or of another type.`,
        )
      }
      return [field.name, value]
    }),
  )
}

/** As in Drizzle: the fields marked `true`, or else all but those marked `false`. */
function parseColumns(collection: Collection, input: unknown): Field[] | undefined {
  if (!isGiven(input)) return undefined
  if (!isRecord(input)) throw invalidQuery('"columns" must be an object such as { "id": true }.')
  const marks = new Map(
    Object.entries(input).map(([name, mark]) => {
      if (mark !== undefined && typeof mark !== 'boolean') {
        throw invalidQuery(`"${name}" in "columns" must be true or false.`)
      }
      return [fieldOf(collection, name), mark]
    }),
  )
  const picks = [...marks.values()].includes(true)
  const columns = [...collection.fields.values()].filter(field =>
    picks ? marks.get(field) : marks.get(field) !== false,
  )
  return columns.length < collection.fields.size ? columns : undefined
}

const INCLUDE_OPTIONS = ['where', 'orderBy', 'limit', 'columns', 'include', 'with']

function parseIncludes(
  collection: Collection,
  input: unknown,
  limits: Limits,
  depth: number,
): Include[] {
  if (!isGiven(input)) return []
  if (!isRecord(input)) throw invalidQuery('"include" must be an object such as { "posts": true }.')
  return Object.keys(input)
    .sort()
    .flatMap(name => {
      const relation = relationOf(collection, name)
      const given = input[name]
      if (given === false || given === undefined) return []
      if (given !== true && !isRecord(given)) {
        throw invalidQuery(`"${name}" in "include" must be true or an object.`)
      }
      checkLimit(limits, 'maxIncludeDepth', depth)

      // In the short form, nested relations stand beside the options.
      const entries = Object.entries(given).filter(([, value]) => value !== undefined)
      const options = Object.fromEntries(entries.filter(([name]) => INCLUDE_OPTIONS.includes(name)))
      const short = Object.fromEntries(entries.filter(([name]) => !INCLUDE_OPTIONS.includes(name)))
      const nested = options.with ?? options.include ?? {}
      const where = relatedCondition(relation, name, options.where)
      const query = parseQuery(
        relation.target,
        { ...options, where, with: isRecord(nested) ? { ...short, ...nested } : nested },
        limits,
        depth,
      )
      return { relation, askedAs: name, query: relation.many ? query : { ...query, limit: 1 } }
    })
}
