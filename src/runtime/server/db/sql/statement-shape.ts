import { Column, Name, noopEncoder, Param, Placeholder, SQL, StringChunk, Table } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'
import { mapMembers } from '../../../model/values/values'

/** The pieces of a statement that differ from one run to the next. */
export interface Parts {
  /** The values to write, by field, and the columns that they are for. */
  values?: Row
  columns?: Record<string, Column>
  /** The rest go into SQL as they are. */
  [clause: string]: unknown
}

/** Clients choose the shapes, so there is a bound on those that are kept. */
const MAX_SHAPE_LENGTH = 4000

const ids = new WeakMap<object, number>()
let lastId = 0

/** A number that stands for an object, in the name of something that is kept. */
export function idOf(source: object): number {
  return ids.get(source) ?? ids.set(source, ++lastId).get(source)!
}

const isBareValue = (chunk: unknown): boolean =>
  typeof chunk === 'string' ||
  typeof chunk === 'number' ||
  typeof chunk === 'boolean' ||
  typeof chunk === 'bigint'

/** A statement's parts, as a text that is equal where only their values differ, and those values by their position. */
export class Shape {
  readonly values: Row = {}
  #count = 0
  #isKnown = true

  constructor(
    public text: string,
    { values, columns, ...clauses }: Parts,
  ) {
    for (const field in values) {
      this.text += `|${idOf(columns![field]!)}`
      if (values[field] instanceof SQL) this.#add(values[field])
      else this.#addParam(values[field], columns![field]!)
    }
    for (const name in clauses) {
      this.text += `;${name}`
      this.#add(clauses[name])
    }
  }

  get isReusable(): boolean {
    return this.#isKnown && this.text.length <= MAX_SHAPE_LENGTH
  }

  /** Drizzle's own `is` would cost what this is to save. A piece from another copy of Drizzle is just not known. */
  #add(chunk: unknown): void {
    if (chunk === undefined || !this.isReusable) return
    if (chunk instanceof StringChunk || chunk instanceof Name) {
      const text = typeof chunk.value === 'string' ? chunk.value : chunk.value.join('')
      this.text += `${chunk instanceof Name ? 'n' : 't'}${text.length}:${text}`
    } else if (
      chunk instanceof SQL &&
      !(chunk as unknown as { shouldInlineParams?: boolean }).shouldInlineParams
    ) {
      this.#addAll('(', chunk.queryChunks)
    } else if (Array.isArray(chunk)) this.#addAll('[', chunk)
    else if (chunk instanceof Column || chunk instanceof Table) this.text += `#${idOf(chunk)}`
    else if (chunk instanceof Param) this.#addParam(chunk.value, chunk.encoder)
    else if (isBareValue(chunk)) this.#addParam(chunk, noopEncoder)
    else this.#isKnown = false
  }

  #addAll(opening: string, chunks: unknown[]): void {
    this.text += opening
    for (const chunk of chunks) {
      this.#add(chunk)
      this.text += ','
    }
    this.text += ')'
  }

  /** NULL is part of the shape, since Drizzle 0.45 would put it through a placeholder's encoder. An encoder of the app's own may give SQL for a value. */
  #addParam(value: unknown, encoder: object): void {
    const isBuiltIn = encoder === noopEncoder || (encoder instanceof Column && !isCustom(encoder))
    if (!isBuiltIn || value === undefined || typeof (value as Row | null)?.getSQL === 'function') {
      this.#isKnown = false
    }
    this.text += `${value === null ? '!' : '?'}${idOf(encoder)}`
    if (value !== null) this.values[this.#count++] = value
  }
}

function isCustom(column: Column & { baseColumn?: Column }): boolean {
  return (
    column.columnType.includes('Custom') || (!!column.baseColumn && isCustom(column.baseColumn))
  )
}

/** The same parts with a placeholder for each value, numbered as in their shape. */
export function withPlaceholders<TParts extends Parts>({
  values = {},
  columns,
  ...clauses
}: TParts): TParts {
  let count = 0
  const placeholderFor = (value: unknown): Placeholder | null =>
    value === null ? null : new Placeholder(String(count++))
  const convert = (chunk: unknown): unknown => {
    if (chunk instanceof SQL) return new SQL(chunk.queryChunks.map(convert) as SQL['queryChunks'])
    if (chunk instanceof Param) return new Param(placeholderFor(chunk.value), chunk.encoder)
    return Array.isArray(chunk)
      ? chunk.map(convert)
      : isBareValue(chunk)
        ? placeholderFor(chunk)
        : chunk
  }
  return {
    columns,
    values: mapMembers(values, value =>
      value instanceof SQL ? convert(value) : placeholderFor(value),
    ),
    ...(mapMembers(clauses, convert) as Row),
  } as TParts
}
