/**
 * Separates a statement into its shape and its values, for the statement cache.
 *
 * Invariants:
 * - Parts that have the same shape give the same SQL text.
 * - `Shape` and `withPlaceholders` visit the values in the same order, so their numbers agree.
 * - A chunk that is not understood makes the shape not reusable, and is left to Drizzle.
 *
 * This file leans on Drizzle's internals, as they are from 0.38 to 1.0: the classes of the chunks
 * in `SQL.queryChunks`, `SQL.shouldInlineParams`, and a column's `columnType`.
 */
import { Column, Name, noopEncoder, Param, Placeholder, SQL, StringChunk, Table } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import { mapMembers } from '../../../model/values/values'

/** The pieces of a statement that differ from one run to the next. */
export interface Parts {
  /** The values to write, by field. */
  values?: Row
  /** The columns that `values` are for, by field. */
  columns?: Record<string, Column>
  /** Any other member goes into the SQL as it is. */
  [clause: string]: unknown
}

/** Clients choose the shapes, so a longer one is not cached. */
const MAX_SHAPE_LENGTH = 4000

const ids = new WeakMap<object, number>()
let lastId = 0

/** A number that stands for an object in a cache key. */
export function idOf(source: object): number {
  const known = ids.get(source)
  if (known !== undefined) return known

  lastId += 1
  ids.set(source, lastId)
  return lastId
}

/** A statement's parts, as a text that is equal where only their values differ. */
export class Shape {
  text: string
  /** The values, by the number of their placeholder. */
  readonly values: Row = {}
  #valueCount = 0
  #isUnderstood = true

  constructor(name: string, { values, columns, ...clauses }: Parts) {
    this.text = name

    for (const field in values) {
      const column = defined(columns?.[field], 'Expected a column for each written value')
      const value = values[field]
      this.text += `|${idOf(column)}`
      if (value instanceof SQL) this.#add(value)
      else this.#addParam(value, column)
    }

    for (const clause in clauses) {
      this.text += `;${clause}`
      this.#add(clauses[clause])
    }
  }

  get isReusable(): boolean {
    return this.#isUnderstood && this.text.length <= MAX_SHAPE_LENGTH
  }

  /**
   * Uses `instanceof`, since Drizzle's own `is` would cost what the cache saves. So a chunk from
   * another copy of Drizzle is not understood.
   */
  #add(chunk: unknown): void {
    if (chunk === undefined || !this.isReusable) return

    if (chunk instanceof StringChunk) this.#addText('t', chunk.value)
    else if (chunk instanceof Name) this.#addText('n', chunk.value)
    else if (chunk instanceof SQL && !inlinesParams(chunk)) this.#addAll('(', chunk.queryChunks)
    else if (Array.isArray(chunk)) this.#addAll('[', chunk)
    else if (chunk instanceof Column || chunk instanceof Table) this.text += `#${idOf(chunk)}`
    else if (chunk instanceof Param) this.#addParam(chunk.value, chunk.encoder)
    else if (isBareValue(chunk)) this.#addParam(chunk, noopEncoder)
    else this.#isUnderstood = false
  }

  /** The length comes first, so that no text can pass for other chunks. */
  #addText(tag: string, value: string | string[]): void {
    const text = typeof value === 'string' ? value : value.join('')
    this.text += `${tag}${text.length}:${text}`
  }

  #addAll(opening: string, chunks: unknown[]): void {
    this.text += opening
    for (const chunk of chunks) {
      this.#add(chunk)
      this.text += ','
    }
    this.text += ')'
  }

  #addParam(value: unknown, encoder: object): void {
    const isSql = typeof (value as Row | null)?.getSQL === 'function'
    if (value === undefined || isSql || !isBuiltInEncoder(encoder)) this.#isUnderstood = false

    // NULL is part of the shape, since Drizzle 0.45 would put it through a placeholder's encoder.
    if (value === null) {
      this.text += `!${idOf(encoder)}`
      return
    }
    this.text += `?${idOf(encoder)}`
    this.values[this.#valueCount++] = value
  }
}

/** The same parts with a placeholder for each value, numbered as in their shape. */
export function withPlaceholders<TParts extends Parts>(parts: TParts): TParts {
  const { values = {}, columns, ...clauses } = parts
  let valueCount = 0

  function placeholderFor(value: unknown): Placeholder | null {
    return value === null ? null : new Placeholder(String(valueCount++))
  }

  function convert(chunk: unknown): unknown {
    if (chunk instanceof SQL) return new SQL(chunk.queryChunks.map(convert) as SQL['queryChunks'])
    if (chunk instanceof Param) return new Param(placeholderFor(chunk.value), chunk.encoder)
    if (Array.isArray(chunk)) return chunk.map(convert)
    return isBareValue(chunk) ? placeholderFor(chunk) : chunk
  }

  const convertedValues = mapMembers(values, value =>
    value instanceof SQL ? convert(value) : placeholderFor(value),
  )
  const convertedClauses = mapMembers(clauses, convert) as Row
  return { columns, values: convertedValues, ...convertedClauses } as TParts
}

/** Whether a chunk is a value that was put straight into a `sql` template. */
function isBareValue(chunk: unknown): boolean {
  return (
    typeof chunk === 'string' ||
    typeof chunk === 'number' ||
    typeof chunk === 'boolean' ||
    typeof chunk === 'bigint'
  )
}

function inlinesParams(chunk: SQL): boolean {
  return Boolean((chunk as unknown as { shouldInlineParams?: boolean }).shouldInlineParams)
}

/** An encoder of the app's own may give SQL for a value, which no placeholder can stand for. */
function isBuiltInEncoder(encoder: object): boolean {
  return encoder === noopEncoder || (encoder instanceof Column && !isCustom(encoder))
}

/** Before Drizzle 1.0, an array is a column of its own, with its members' type in `baseColumn`. */
function isCustom({ columnType, baseColumn }: Column & { baseColumn?: Column }): boolean {
  return columnType.includes('Custom') || (baseColumn ? isCustom(baseColumn) : false)
}
