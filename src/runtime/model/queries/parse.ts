/**
 * Turns a query's options into a `Query`. The client and the server both parse with this file, so
 * they accept the same options and refuse the others with the same errors.
 */
import {
  type Collection,
  type Field,
  fieldOf,
  isGiven,
  isRecord,
  relationOf,
  type Row,
  toList,
} from '../schema/catalog'
import { parseCondition, relatedCondition } from '../conditions/parse'
import { invalidQuery } from '../errors'
import { keyOf, parseKey } from '../values/keys'
import { checkLimit, type Limits } from '../limits'
import type { OrderTerm } from '../values/ordering'
import { readValue } from '../values/values'
import type { Include, Query } from './query'

/** Checks a query's options against its collection. Unknown options are left for hooks. */
export function parseQuery(collection: Collection, options: Row, limits: Limits, depth = 0): Query {
  const askedOrder = parseOrder(collection, options.orderBy)
  const order = withTieBreakers(collection, askedOrder)

  const cursors = [options.after, options.before, options.startAt].filter(isGiven)
  if (cursors.length > 1) throw invalidQuery('Give only one of "after", "before" and "startAt".')
  const backward = isGiven(options.before)

  return {
    collection,
    where: parseCondition(collection, options.where, limits),
    keys: parseKeys(collection, options.keys, limits),
    order: backward
      ? order.map(({ field, descending }) => ({ field, descending: !descending }))
      : order,
    askedTerms: askedOrder.length,
    limit: parseCount('limit', options.limit),
    offset: parseCount('offset', options.offset) ?? 0,
    after: parseCursor(order, cursors[0]),
    isInclusive: isGiven(options.startAt),
    backward,
    columns: parseColumns(collection, options.columns),
    includes: parseIncludes(collection, options.with ?? options.include, limits, depth + 1),
  }
}

function withTieBreakers({ key, fields }: Collection, order: OrderTerm[]): OrderTerm[] {
  // Without a key, all the fields together come closest to identifying a row.
  const identifying = key.length ? key : [...fields.values()].filter(isOrderable)
  const tieBreakers = identifying
    .filter(field => !order.some(term => term.field === field))
    .map(field => ({ field, descending: false }))
  return [...order, ...tieBreakers]
}

function isOrderable(field: Field): boolean {
  return field.type !== 'json'
}

/** Parses an option such as `limit`: a whole number, which may come from a URL as text. */
export function parseCount(name: string, input: unknown): number | undefined {
  if (!isGiven(input)) return undefined

  const count = typeof input === 'string' && /^\d+$/.test(input) ? Number(input) : input
  if (typeof count === 'number' && Number.isSafeInteger(count) && count >= 0) return count
  throw invalidQuery(`"${name}" must be a whole number, 0 or more.`)
}

/** Respells `-id`, `id DESC`, `id:desc` and lists with commas as terms such as `id.desc`. */
export function spellOrder(collection: Collection, input: unknown): unknown[] {
  if (typeof input !== 'string') return [input]
  // A field's own name may contain a comma or start with a minus.
  if (collection.fields.has(input.replace(/\.(?:asc|desc)$/, ''))) return [input]

  const parts = input.split(',').map(part => part.trim())
  if (parts[0] !== input) return parts.flatMap(part => spellOrder(collection, part))
  if (input.startsWith('-')) return [`${input.slice(1)}.desc`]
  return [input.replace(/[.: ] ?(asc|desc)$/i, (_, direction) => `.${direction.toLowerCase()}`)]
}

/** Parses `orderBy`. If a field is named twice, its first term counts. */
export function parseOrder(collection: Collection, input: unknown): OrderTerm[] {
  const order: OrderTerm[] = []
  for (const term of toList(input ?? []).flatMap(term => spellOrder(collection, term))) {
    if (typeof term !== 'string') {
      throw invalidQuery('"orderBy" must be a list such as ["createdAt.desc"].')
    }

    const [, name = term, direction] = /^(.*)\.(asc|desc)$/.exec(term) ?? []
    const beforeDot = term.replace(/\..*/s, '')
    if (!collection.fields.has(name) && collection.fields.has(beforeDot)) {
      throw invalidQuery(`"${term}" in "orderBy" must end in .asc or .desc.`)
    }

    const field = fieldOf(collection, name)
    if (!isOrderable(field)) throw invalidQuery(`Field "${name}" holds JSON, which has no order.`)
    if (!order.some(term => term.field === field)) {
      order.push({ field, descending: direction === 'desc' })
    }
  }
  return order
}

/** Returns each key once. */
function parseKeys(collection: Collection, input: unknown, limits: Limits): Row[] | undefined {
  if (!isGiven(input)) return undefined

  const inputs = toList(input)
  checkLimit(limits, 'maxKeys', inputs.length)
  const keys = inputs.map(key => parseKey(collection, key))
  if (!collection.key.length) {
    throw invalidQuery(`Collection "${collection.name}" has no primary key, so it has no "keys".`)
  }

  const keysByText = new Map(keys.map(key => [keyOf(collection, key), key]))
  return [...keysByText.values()]
}

/** A cursor is a row's values, or a text that the server made and decodes by itself. */
function parseCursor(order: OrderTerm[], input: unknown): Row | string | undefined {
  if (input === undefined || typeof input === 'string') return input

  const entries = order.map(({ field }) => {
    const given = isRecord(input) ? input[field.name] : undefined
    const value = given === null ? null : readValue(field, given)
    if (value === undefined) {
      throw invalidQuery(
        `A cursor is a row with every field of the order, ` +
          `and "${field.name}" is missing or of another type.`,
      )
    }
    return [field.name, value]
  })
  return Object.fromEntries(entries)
}

/**
 * As in Drizzle: the fields marked `true`, or else all but those marked `false`. Returns
 * `undefined` if that is all fields.
 */
function parseColumns(collection: Collection, input: unknown): Field[] | undefined {
  if (!isGiven(input)) return undefined
  if (!isRecord(input)) throw invalidQuery('"columns" must be an object such as { "id": true }.')

  const marks = new Map<Field, unknown>()
  for (const [name, mark] of Object.entries(input)) {
    if (mark !== undefined && typeof mark !== 'boolean') {
      throw invalidQuery(`"${name}" in "columns" must be true or false.`)
    }
    marks.set(fieldOf(collection, name), mark)
  }

  const readsUnmarked = !Object.values(input).includes(true)
  const columns = [...collection.fields.values()].filter(field => marks.get(field) ?? readsUnmarked)
  return columns.length < collection.fields.size ? columns : undefined
}

function parseIncludes(
  collection: Collection,
  input: unknown,
  limits: Limits,
  depth: number,
): Include[] {
  if (!isGiven(input)) return []
  if (!isRecord(input)) throw invalidQuery('"include" must be an object such as { "posts": true }.')

  const includes: Include[] = []
  // The names are sorted, so that equal queries encode to equal text.
  for (const name of Object.keys(input).sort()) {
    const relation = relationOf(collection, name)
    const given = input[name]
    if (given === false || given === undefined) continue
    if (given !== true && !isRecord(given)) {
      throw invalidQuery(`"${name}" in "include" must be true or an object.`)
    }
    checkLimit(limits, 'maxIncludeDepth', depth)

    const options = toIncludeOptions(given)
    options.where = relatedCondition(relation, name, options.where)
    const query = parseQuery(relation.target, options, limits, depth)
    if (!relation.many) query.limit = 1
    includes.push({ relation, askedAs: name, query })
  }
  return includes
}

const INCLUDE_OPTIONS = ['where', 'orderBy', 'limit', 'columns', 'include', 'with']

/** In the short form, nested relations stand beside the options. This moves them into `with`. */
function toIncludeOptions(given: Row | true): Row {
  const entries = Object.entries(given).filter(([, value]) => value !== undefined)
  const options = Object.fromEntries(entries.filter(([name]) => INCLUDE_OPTIONS.includes(name)))
  const relations = Object.fromEntries(entries.filter(([name]) => !INCLUDE_OPTIONS.includes(name)))

  // Anything but a record is passed on, for `parseIncludes` to refuse.
  const nested = options.with ?? options.include ?? {}
  options.with = isRecord(nested) ? { ...relations, ...nested } : nested
  return options
}
