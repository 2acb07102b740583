/**
 * Keyset pagination. A cursor is a row's place in a query's order: the row's value for each term of
 * the order, at the database's own precision, as JSON in base64url.
 *
 * Where the value that Drizzle decodes would not find the same place again, the dialect's `stored`
 * gives an expression for what the database really sorts by, and the cursor holds that instead.
 */
import { type Column, type SQL, sql } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import type { Field, Row } from '../../../model/schema/catalog'
import { invalidQuery, type StoreError } from '../../../model/errors'
import { sortsNullLast } from '../../../model/values/ordering'
import type { Query } from '../../../model/queries/query'
import { binaryText, decodeValue, encodeValue, readValue } from '../../../model/values/values'
import { alwaysFalse, alwaysTrue, junction, paramSql, type SqlContext } from './conditions'
import type { Output } from './projection'

/** A stored value is of whatever type the driver gives, so it is coded like a custom field's. */
const STORED = { type: 'custom' } as const

/** One term of an order. */
interface Term {
  field: Field
  descending: boolean
  column: Column
  stored: SQL | undefined
}

/** A place in the order of one term. */
interface Bound {
  term: Term
  /** What is compared with the value. */
  subject: SQL | Column
  /** Absent for NULL. */
  value?: SQL
}

function termsOf({ dialect, tables }: SqlContext, { collection, order }: Query): Term[] {
  return order.map(({ field, descending }) => {
    const column = tables.column(collection, field)
    return { field, descending, column, stored: dialect.stored?.(field, column) }
  })
}

/** What to select for `encodeCursor`. Each name starts with NUL, so it is no field's name. */
export function cursorOutputs(context: SqlContext, query: Query): Output[] {
  return termsOf(context, query).map(({ field, stored, column }) => {
    const name = `\0${field.name}`
    if (stored) return { name, isHidden: true, expression: stored }
    return { name, isHidden: true, expression: column, field }
  })
}

/** The cursor of a row that has the values of `cursorOutputs`. */
export function encodeCursor(outputs: Output[], row: Row): string {
  const values = outputs.map(({ name, field }) => {
    const value = row[name]
    return encodeValue(
      field ?? STORED,
      value instanceof ArrayBuffer ? new Uint8Array(value) : value,
    )
  })

  const bytes = new TextEncoder().encode(JSON.stringify(values))
  return btoa(binaryText(bytes)).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
}

/** The condition that a row comes after a cursor, or after another row, in the query's order. */
export function afterSql(context: SqlContext, query: Query, after: Row | string): SQL {
  const terms = termsOf(context, query)
  const bounds =
    typeof after === 'string'
      ? decodeCursor(context, query, terms, after)
      : terms.map(term => boundOf(context, query, term, after[term.field.name]))

  // The form is "at or past the first value, and either past it or after the rest", since that
  // lets the database seek in an index. It is built from the last term to the first.
  const last = defined(bounds.pop(), 'Expected a query with a cursor to have an order')
  let condition = pastSql(last, query.isInclusive)
  for (const bound of bounds.reverse()) {
    const isPastOrAfterRest = junction('or', [pastSql(bound, false), condition])
    condition = junction('and', [pastSql(bound, true), isPastOrAfterRest])
  }
  return condition
}

/** The condition that a row is past a bound in the order of its term. */
function pastSql({ term, subject, value }: Bound, orEqual: boolean): SQL {
  const { field, descending } = term
  const endsInNull = descending !== sortsNullLast(field)
  const isNull = sql`${subject} is null`

  if (!value) {
    if (endsInNull) return orEqual ? isNull : alwaysFalse()
    return orEqual ? alwaysTrue() : sql`${subject} is not null`
  }

  const sign = (descending ? '<' : '>') + (orEqual ? '=' : '')
  const comparison = sql`${subject} ${sql.raw(sign)} ${value}`
  return endsInNull && field.nullable ? junction('or', [comparison, isNull]) : comparison
}

/** The bound at a value as the app sees it. */
function boundOf(context: SqlContext, { collection }: Query, term: Term, value: unknown): Bound {
  const { field, column, stored } = term
  if (value === null) return { term, subject: column }

  const storedValue = context.dialect.storedValue?.(field, value)
  if (stored && storedValue) return { term, subject: stored, value: storedValue }
  return { term, subject: column, value: paramSql(context, collection, field, value) }
}

function decodeCursor(context: SqlContext, query: Query, terms: Term[], cursor: string): Bound[] {
  const values = parseCursor(cursor)
  if (!Array.isArray(values) || values.length !== terms.length) throw invalidCursor()

  return terms.map((term, position) => {
    const encoded: unknown = values[position]
    if (encoded === null) return boundOf(context, query, term, null)

    if (term.stored) {
      const value = decodeValue(STORED, encoded)
      const isScalar = typeof value !== 'object' || value instanceof Uint8Array
      if (!isScalar) throw invalidCursor()
      return { term, subject: term.stored, value: sql`${value}` }
    }

    const value = readValue(term.field, encoded)
    if (value === undefined || value === null) throw invalidCursor()
    return boundOf(context, query, term, value)
  })
}

function parseCursor(cursor: string): unknown {
  try {
    const base64 = cursor.replaceAll('-', '+').replaceAll('_', '/')
    const bytes = decodeValue({ type: 'bytes' }, base64) as Uint8Array
    return JSON.parse(new TextDecoder().decode(bytes))
  } catch {
    throw invalidCursor()
  }
}

function invalidCursor(): StoreError {
  return invalidQuery(
    'The cursor in "after" or "before" does not belong to this query. ' +
      'Take it from the Link header, or give a row.',
  )
}
