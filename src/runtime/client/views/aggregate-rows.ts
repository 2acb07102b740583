import { type Field, pick, type Row } from '../../model/schema/catalog'
import { fieldsOf } from '../../model/conditions/compose'
import { compareBy, compareRanks, rankOf } from '../../model/values/ordering'
import type { Aggregate, AggregateRow } from '../../model/queries/aggregate'
import type { Query } from '../../model/queries/query'

/** The fields that decide whether a row counts, and for what. */
export function fieldsRead({ where }: Query, { field, groupBy }: Aggregate): Field[] {
  return [...fieldsOf(where), ...groupBy, ...(field ? [field] : [])]
}

/** The tallies with one row taken out (-1) or put in (1). What the row alone cannot tell, such as the next smallest value, stays as it is. */
export function applyRow(
  aggregate: Aggregate,
  tallies: AggregateRow[],
  row: Row,
  sign: 1 | -1,
): AggregateRow[] {
  const { fn, field, groupBy } = aggregate
  const compare = compareBy(groupBy.map(field => ({ field, descending: false })))
  const old = tallies.find(tally => !compare(tally.group, row))
  if (!old && sign < 0) return tallies

  const tally: AggregateRow = {
    group: pick(row, groupBy),
    value: fn === 'count' ? 0 : null,
    rows: 0,
    values: 0,
    ...old,
  }
  const operand = field ? row[field.name] : 1
  tally.rows += sign
  if (operand !== null) {
    tally.value = combine(aggregate, tally, operand, sign)
    tally.values += sign
    if (!tally.values && fn !== 'count') tally.value = null
  }
  if (old) {
    return tally.rows || !groupBy.length
      ? tallies.with(tallies.indexOf(old), tally)
      : tallies.filter(other => other !== old)
  }
  const position = tallies.findIndex(other => compare(other.group, row) > 0)
  return tallies.toSpliced(position < 0 ? tallies.length : position, 0, tally)
}

function combine(
  { fn, field }: Aggregate,
  { value, values }: AggregateRow,
  operand: unknown,
  sign: 1 | -1,
): unknown {
  if (fn === 'min' || fn === 'max') {
    const isBeyond =
      value === null ||
      compareRanks(rankOf(field!, operand), rankOf(field!, value)) * (fn === 'min' ? -1 : 1) > 0
    return sign > 0 && isBeyond ? operand : value
  }
  if (fn === 'avg') return (Number(value) * values + sign * Number(operand)) / (values + sign)
  if (typeof operand === 'bigint') return ((value ?? 0n) as bigint) + BigInt(sign) * operand
  return typeof operand === 'string'
    ? addDecimals((value ?? '0') as string, operand, sign)
    : Number(value) + sign * Number(operand)
}

/** Exact, so that 0.1 and 0.2 make 0.3. */
function addDecimals(a: string, b: string, sign: number): string {
  const parts = [a, b].map(text => /^(-?\d+)(?:\.(\d+))?$/.exec(text))
  if (!parts.every(part => part !== null)) return String(Number(a) + sign * Number(b))
  const scale = Math.max(...parts.map(([, , fraction = '']) => fraction.length))
  const [first, second] = parts.map(([, whole, fraction = '']) =>
    BigInt(whole + fraction.padEnd(scale, '0')),
  )
  const sum = first! + BigInt(sign) * second!
  const digits = String(sum < 0 ? -sum : sum).padStart(scale + 1, '0')
  return (
    (sum < 0 ? '-' : '') + (scale ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits)
  )
}
