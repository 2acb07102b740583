import { type Column, type SQL, sql } from 'drizzle-orm'
import type { Field, Row } from '../../model/catalog'
import { invalidQuery } from '../../model/errors'
import type { Query } from '../../model/queries/query'
import { binaryText, decodeValue, encodeValue, readValue } from '../../model/values'
import { junction, paramSql, type SqlContext } from './conditions'

/** Stored values are of whatever type the driver gives. */
const STORED = { type: 'custom' } as const

interface Term {
  field: Field
  descending: boolean
  column: Column
  stored: SQL | undefined
}

function termsOf({ dialect, tables }: SqlContext, { collection, order }: Query): Term[] {
  return order.map((term) => {
    const column = tables.column(collection, term.field)
    return { ...term, column, stored: dialect.stored(term.field, column) }
  })
}

/** What to select for `encodeCursor`, in the sequence of the order. */
export function cursorSelection(context: SqlContext, query: Query): (SQL | Column)[] {
  return termsOf(context, query).map(({ stored, column }) => stored ?? column)
}

/** A row's place in the order, at the database's own precision, as text that is safe in a URL. */
export function encodeCursor(context: SqlContext, query: Query, selected: unknown[]): string {
  const values = termsOf(context, query).map(({ field, stored }, position) => {
    const value = selected[position]
    return encodeValue(stored ? STORED : field, value instanceof ArrayBuffer ? new Uint8Array(value) : value)
  })
  return btoa(binaryText(new TextEncoder().encode(JSON.stringify(values)))).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
}

function decodeCursor(terms: Term[], cursor: string): (SQL | null)[] {
  const refuse = (): never => {
    throw invalidQuery('The cursor in "after" or "before" does not belong to this query. Take it from the Link header, or give a row.')
  }
  let values: unknown
  try {
    values = JSON.parse(new TextDecoder().decode(decodeValue({ type: 'bytes' }, cursor.replaceAll('-', '+').replaceAll('_', '/')) as Uint8Array))
  }
  catch {
    refuse()
  }
  if (!Array.isArray(values) || values.length !== terms.length) return refuse()
  return terms.map(({ field, column, stored }, position) => {
    if (values[position] === null) return null
    if (!stored) return sql`${sql.param(readValue(field, values[position]) ?? refuse(), column)}`
    const value = decodeValue(STORED, values[position])
    return typeof value !== 'object' || value instanceof Uint8Array ? sql`${value}` : refuse()
  })
}

/** The condition that a row comes after a place in the query's order. NULL sorts first. */
export function afterSql(context: SqlContext, query: Query, after: Row | string): SQL {
  const terms = termsOf(context, query)
  const values = typeof after === 'string'
    ? decodeCursor(terms, after)
    : terms.map(({ field }) => after[field.name] === null ? null : paramSql(context, query.collection, field, after[field.name]))

  // "At or past the first value, and either past it or after the rest" lets the database seek in an index.
  return terms.reduceRight<SQL | undefined>((rest, { field, column, descending }, position) => {
    const value = values[position]
    const beyond = (orEqual: boolean): SQL => {
      if (!value) return descending ? (orEqual ? sql`${column} is null` : junction('or', [])) : (orEqual ? junction('and', []) : sql`${column} is not null`)
      const comparison = sql`${column} ${sql.raw((descending ? '<' : '>') + (orEqual ? '=' : ''))} ${value}`
      return descending && field.nullable ? junction('or', [comparison, sql`${column} is null`]) : comparison
    }
    return rest ? junction('and', [beyond(true), junction('or', [beyond(false), rest])]) : beyond(query.isInclusive)
  }, undefined)!
}
