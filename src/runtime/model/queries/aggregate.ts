/** Aggregates such as `count` and `sum`: parsing them, and coding their results as JSON. */
import { fieldsOf } from '../conditions/compose'
import { type Collection, type Field, fieldOf, isRecord, type Row, toList } from '../schema/catalog'
import type { DateWriter } from '../values/dates'
import { invalidQuery } from '../errors'
import type { FieldSpec } from '../schema/manifest'
import { decodeRow, decodeValue, encodeRow, encodeValue } from '../values/values'
import type { Query } from './query'

export const AGGREGATE_FUNCTIONS = ['count', 'sum', 'avg', 'min', 'max'] as const

export type AggregateFunction = (typeof AGGREGATE_FUNCTIONS)[number]

/** A function of the rows of a query, for all of them or for each group. */
export interface Aggregate {
  fn: AggregateFunction
  /** Absent for `count`, which counts rows. */
  field?: Field
  groupBy: Field[]
}

/** The aggregate of one group. Without `groupBy` there is exactly one, even for no rows. */
export interface AggregateRow extends Row {
  /** The values of the `groupBy` fields. */
  group: Row
  value: unknown
  /** The number of rows in the group. */
  rows: number
  /** The number of rows in the group whose field is not NULL. */
  values: number
}

/** Checks an aggregate from outside against its collection, and against the query's options. */
export function parseAggregate(collection: Collection, input: unknown, query: Query): Aggregate {
  const {
    fn: fnName,
    field: fieldName,
    groupBy: groupNames = [],
  } = isRecord(input) ? input : ({} as Row)
  const fn = AGGREGATE_FUNCTIONS.find(name => name === fnName)
  if (!fn) {
    throw invalidQuery(
      `"aggregate" must be an object such as { "fn": "sum", "field": "price" }, ` +
        `with one of ${AGGREGATE_FUNCTIONS.join(', ')}.`,
    )
  }
  if (fn === 'count' && fieldName !== undefined) {
    throw invalidQuery(
      '"count" counts rows, and takes no field. To leave out NULLs, add an isNotNull condition.',
    )
  }

  const isPaged = query.limit !== undefined || query.offset || query.after
  if (isPaged || query.columns || query.includes.length) {
    throw invalidQuery(
      `"${fn}" takes "where", "keys" and "groupBy". It has no pages, columns or includes.`,
    )
  }

  const field = fn === 'count' ? undefined : fieldOf(collection, fieldName)
  const groupBy = [...new Set(toList(groupNames).map(name => fieldOf(collection, name)))]
  if (field && (fn === 'sum' || fn === 'avg') && !isStoredAsNumber(field)) {
    throw invalidQuery(
      `"${fn}" needs a field that the database stores as a number, and "${field.name}" is not one.`,
    )
  }

  const jsonField = [field, ...groupBy].find(field => field?.type === 'json')
  if (jsonField) {
    throw invalidQuery(`Field "${jsonField.name}" holds JSON, which cannot be compared or grouped.`)
  }
  return { fn, field, groupBy }
}

function isStoredAsNumber({ type, storedAs }: Field): boolean {
  return ['integer', 'real', 'bigint', 'decimal'].includes(type) && storedAs !== 'digits'
}

/** The reverse of `parseAggregate`. */
export function encodeAggregate({ fn, field, groupBy }: Aggregate): Row {
  return {
    fn,
    field: field?.name,
    groupBy: groupBy.length ? groupBy.map(({ name }) => name) : undefined,
  }
}

/** A count and an average are numbers. The others have the type of their field. */
function typeOfValue({ fn, field }: Aggregate): FieldSpec {
  return field && fn !== 'avg' ? field : { type: 'real' }
}

export function encodeAggregateRow(
  collection: Collection,
  aggregate: Aggregate,
  row: Row,
  writeDate?: DateWriter,
): Row {
  return {
    ...row,
    group: encodeRow(collection, row.group as Row, writeDate),
    value: encodeValue(typeOfValue(aggregate), row.value, writeDate),
  }
}

export function decodeAggregateRow(
  collection: Collection,
  aggregate: Aggregate,
  row: Row,
): AggregateRow {
  return {
    ...(row as AggregateRow),
    group: decodeRow(collection, row.group as Row),
    value: decodeValue(typeOfValue(aggregate), row.value),
  }
}

/** The fields that decide whether a row counts, in which group and with what value. */
export function fieldsRead({ where }: Query, { field, groupBy }: Aggregate): Field[] {
  return [...fieldsOf(where), ...groupBy, ...(field ? [field] : [])]
}
