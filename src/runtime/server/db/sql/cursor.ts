import { type Column, type SQL, sql } from 'drizzle-orm'
import type { Field, Row } from '../../../model/schema/catalog'
import { invalidQuery } from '../../../model/errors'
import { sortsNullLast } from '../../../model/values/ordering'
import type { Query } from '../../../model/queries/query'
import { binaryText, decodeValue, encodeValue, readValue } from '../../../model/values/values'
import { junction, paramSql, type SqlContext } from './conditions'
import type { Output } from './projection'

/** Stored values are of whatever type the driver gives. */
const STORED = { type: 'custom' } as const

interface Term {
  field: Field
  descending: boolean
  column: Column
  stored: SQL | undefined
}

function termsOf({ dialect, tables }: SqlContext, { collection, order }: Query): Term[] {
  return order.map(term => {
    const column = tables.column(collection, term.field)
    return { ...term, column, stored: dialect.stored?.(term.field, column) }
  })
}

/** What to select for `encodeCursor`. The names are none that a field could have. */
export function cursorOutputs(context: SqlContext, query: Query): Output[] {
  return termsOf(context, query).map(({ field, stored, column }) => ({
    name: `\0${field.name}`,
    isHidden: true,
    ...(stored ? { expression: stored } : { expression: column, field }),
  }))
}

/** A row's place in the order, at the database's own precision, as text that is safe in a URL. */
export function encodeCursor(outputs: Output[], row: Row): string {
  const values = outputs.map(({ name, field }) =>
    encodeValue(
      field ?? STORED,
      row[name] instanceof ArrayBuffer ? new Uint8Array(row[name]) : row[name],
    ),
  )
  return btoa(binaryText(new TextEncoder().encode(JSON.stringify(values))))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '')
}

/** A value of the cursor, and what it is to be compared with. `value` is absent for NULL. */
interface Bound {
  subject: SQL | Column
  value?: SQL
}

function boundOf(
  context: SqlContext,
  { collection }: Query,
  { field, column, stored }: Term,
  value: unknown,
): Bound {
  if (value === null) return { subject: column }
  // Where an enum has a stored form, it is the member's number, from 1.
  if (stored && field.storedAs === 'enum') {
    return { subject: stored, value: sql`${field.members!.indexOf(value as string) + 1}` }
  }
  return { subject: column, value: paramSql(context, collection, field, value) }
}

function decodeCursor(context: SqlContext, query: Query, terms: Term[], cursor: string): Bound[] {
  const refuse = (): never => {
    throw invalidQuery(
      'The cursor in "after" or "before" does not belong to this query. Take it from the Link header, or give a row.',
    )
  }
  let values: unknown
  try {
    values = JSON.parse(
      new TextDecoder().decode(
        decodeValue(
          { type: 'bytes' },
          cursor.replaceAll('-', '+').replaceAll('_', '/'),
        ) as Uint8Array,
      ),
    )
  } catch {
    refuse()
  }
  if (!Array.isArray(values) || values.length !== terms.length) return refuse()
  return terms.map((term, position) => {
    if (!term.stored || values[position] === null) {
      return boundOf(
        context,
        query,
        term,
        values[position] === null ? null : (readValue(term.field, values[position]) ?? refuse()),
      )
    }
    const value = decodeValue(STORED, values[position])
    return typeof value !== 'object' || value instanceof Uint8Array
      ? { subject: term.stored, value: sql`${value}` }
      : refuse()
  })
}

/** The condition that a row comes after a place in the query's order. */
export function afterSql(context: SqlContext, query: Query, after: Row | string): SQL {
  const terms = termsOf(context, query)
  const bounds =
    typeof after === 'string'
      ? decodeCursor(context, query, terms, after)
      : terms.map(term => boundOf(context, query, term, after[term.field.name]))

  // "At or past the first value, and either past it or after the rest" lets the database seek in an index.
  return terms.reduceRight<SQL | undefined>((rest, { field, descending }, position) => {
    const { subject, value } = bounds[position]!
    const endsInNull = descending !== sortsNullLast(field)
    const beyond = (orEqual: boolean): SQL => {
      if (!value) {
        return endsInNull
          ? orEqual
            ? sql`${subject} is null`
            : junction('or', [])
          : orEqual
            ? junction('and', [])
            : sql`${subject} is not null`
      }
      const comparison = sql`${subject} ${sql.raw((descending ? '<' : '>') + (orEqual ? '=' : ''))} ${value}`
      return endsInNull && field.nullable
        ? junction('or', [comparison, sql`${subject} is null`])
        : comparison
    }
    return rest
      ? junction('and', [beyond(true), junction('or', [beyond(false), rest])])
      : beyond(query.isInclusive)
  }, undefined)!
}
