/** The arithmetic by which one row is added to, or removed from, the groups of an aggregate. */
import { assert } from '../../../model/assert'
import { pick, type Row } from '../../../model/schema/catalog'
import { compareBy, compareRanks, rankOf } from '../../../model/values/ordering'
import type { Aggregate, AggregateRow } from '../../../model/queries/aggregate'

/** 1 adds a row, and -1 removes it. */
type Sign = 1 | -1

/**
 * Gives the groups with one row added or removed, in their order. What the row alone cannot tell,
 * such as the next smallest value, stays as it is.
 */
export function applyRow(
  aggregate: Aggregate,
  groups: AggregateRow[],
  row: Row,
  sign: Sign,
): AggregateRow[] {
  const { fn, field, groupBy } = aggregate
  const compare = compareBy(groupBy.map(field => ({ field, descending: false })))
  const before = groups.find(({ group }) => !compare(group, row))
  if (!before && sign < 0) return groups

  const emptyValue = fn === 'count' ? 0 : null
  const after = { group: pick(row, groupBy), value: emptyValue, rows: 0, values: 0, ...before }
  after.rows += sign

  // A count is the sum of a 1 for each row. As in SQL, NULL is left out.
  const operand = field ? row[field.name] : 1
  if (operand !== null) {
    after.value = combine(aggregate, after, operand, sign)
    after.values += sign
    if (!after.values && fn !== 'count') after.value = null
  }

  if (!before) {
    const next = groups.findIndex(({ group }) => compare(group, row) > 0)
    return groups.toSpliced(next < 0 ? groups.length : next, 0, after)
  }
  // Without `groupBy` there is exactly one group, even for no rows.
  if (!after.rows && groupBy.length) return groups.filter(other => other !== before)
  return groups.with(groups.indexOf(before), after)
}

/** The value of a group once an operand has been added or removed. */
function combine(
  { fn, field }: Aggregate,
  { value, values }: AggregateRow,
  operand: unknown,
  sign: Sign,
): unknown {
  if (fn === 'min' || fn === 'max') {
    if (sign < 0) return value
    if (value === null) return operand

    assert(field, 'Expected a minimum or a maximum to have a field')
    const order = compareRanks(rankOf(field, operand), rankOf(field, value))
    const isNewExtreme = fn === 'min' ? order < 0 : order > 0
    return isNewExtreme ? operand : value
  }

  if (fn === 'avg') return (Number(value) * values + sign * Number(operand)) / (values + sign)
  if (typeof operand === 'bigint') return ((value ?? 0n) as bigint) + BigInt(sign) * operand
  if (typeof operand === 'string') return addDecimals((value ?? '0') as string, operand, sign)
  return Number(value) + sign * Number(operand)
}

const PLAIN_DECIMAL = /^-?\d+(?:\.\d+)?$/

/** Adds plain decimals exactly, so that 0.1 and 0.2 make 0.3. */
function addDecimals(a: string, b: string, sign: Sign): string {
  if (!PLAIN_DECIMAL.test(a) || !PLAIN_DECIMAL.test(b)) return String(Number(a) + sign * Number(b))

  const scale = Math.max(scaleOf(a), scaleOf(b))
  const toInteger = (decimal: string): bigint =>
    BigInt(decimal.replace('.', '') + '0'.repeat(scale - scaleOf(decimal)))
  const sum = toInteger(a) + BigInt(sign) * toInteger(b)

  const digits = String(sum < 0 ? -sum : sum).padStart(scale + 1, '0')
  const magnitude = scale ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits
  return sum < 0 ? `-${magnitude}` : magnitude
}

/** How many digits follow the decimal point. */
function scaleOf(decimal: string): number {
  const [, fraction = ''] = decimal.split('.')
  return fraction.length
}
