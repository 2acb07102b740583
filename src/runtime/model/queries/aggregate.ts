import { type Collection, type Field, fieldOf, isRecord, type Row } from '../schema/catalog'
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
  group: Row
  value: unknown
  /** The rows in the group. */
  rows: number
  /** Those of them whose field is not NULL. */
  values: number
}

export function parseAggregate(collection: Collection, input: unknown, query: Query): Aggregate {
  const fn = AGGREGATE_FUNCTIONS.find(name => isRecord(input) && name === input.fn)
  if (!fn) {
    throw invalidQuery(
      `"aggregate" must be an object such as { "fn": "sum", "field": "price" }, with one of ${AGGREGATE_FUNCTIONS.join(', ')}.`,
    )
  }
  const { field: name, groupBy: names = [] } = input as Row
  if (fn === 'count' && name !== undefined) {
    throw invalidQuery(
      '"count" counts rows, and takes no field. To leave out NULLs, add an isNotNull condition.',
    )
  }

  if (
    query.limit !== undefined ||
    query.offset ||
    query.after ||
    query.columns ||
    query.includes.length
  ) {
    throw invalidQuery(
      `"${fn}" takes "where", "keys" and "groupBy". It has no pages, columns or includes.`,
    )
  }

  const field = fn === 'count' ? undefined : fieldOf(collection, name)
  const groupBy = [...new Set([names].flat().map(name => fieldOf(collection, name)))]
  if (
    (fn === 'sum' || fn === 'avg') &&
    (!['integer', 'real', 'bigint', 'decimal'].includes(field!.type) ||
      field!.storedAs === 'digits')
  ) {
    throw invalidQuery(
      `"${fn}" needs a field that the database stores as a number, and "${field!.name}" is not one.`,
    )
  }
  const json = [field, ...groupBy].find(field => field?.type === 'json')
  if (json) {
    throw invalidQuery(`Field "${json.name}" holds JSON, which cannot be compared or grouped.`)
  }
  return { fn, field, groupBy }
}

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
  tally: Row,
  writeDate?: DateWriter,
): Row {
  return {
    ...tally,
    group: encodeRow(collection, tally.group as Row, writeDate),
    value: encodeValue(typeOfValue(aggregate), tally.value, writeDate),
  }
}

export function decodeAggregateRow(
  collection: Collection,
  aggregate: Aggregate,
  tally: Row,
): AggregateRow {
  return {
    ...(tally as AggregateRow),
    group: decodeRow(collection, tally.group as Row),
    value: decodeValue(typeOfValue(aggregate), tally.value),
  }
}
