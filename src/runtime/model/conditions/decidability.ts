import type { Field } from '../schema/catalog'
import { type Rank, rankOf } from '../values/ordering'
import { looseFoldText, foldText } from './collation'
import { compileLike } from './like'
import { type Exists, type FieldTest, OPERAND_SHAPES } from './types'

const RANGE_OPERATOR = /^(?:[gl]te?|between|notBetween)$/

/** Only the database knows what it makes of this field's values. */
export function isOpaque({ type, format, storedAs, dialect, item }: Field): boolean {
  if (item) return !!format || isOpaque({ ...item, name: '', dialect })
  return (
    type === 'custom' ||
    storedAs === 'float' ||
    (type === 'json' && dialect !== 'sqlite') ||
    (!!format && format !== 'uuid' && format !== 'day')
  )
}

/** Its order is by a collation, which the schema does not tell. */
export function isCollated({ type, format, storedAs }: Field): boolean {
  return type === 'text' && !format && storedAs !== 'enum'
}

/** Whether a row's own values can settle a test. SQLite's text is taken to have its default collation, which is by bytes. */
export function isDecidable(leaf: FieldTest | Exists): boolean {
  if (leaf.operator === 'exists') return false
  const { operator, field } = leaf
  if (OPERAND_SHAPES[operator] === 'none') return true
  if (isOpaque(field)) return false
  if (!RANGE_OPERATOR.test(operator) || field.dialect === 'sqlite') return true
  // MySQL sorts an enum by its members' places, and yet compares it as text.
  return (
    field.type !== 'array' &&
    !isCollated(field) &&
    !(field.storedAs === 'enum' && field.dialect === 'mysql')
  )
}

const ignoresCase = (field: Field): boolean => field.dialect === 'mysql' && isCollated(field)

/** Like a rank, but the same for all the values that the database may take to be equal. */
export function looseRankOf(field: Field, value: unknown): Rank {
  return typeof value === 'string' && ignoresCase(field)
    ? looseFoldText(value)
    : rankOf(field, value)
}

/** The rank that the database most likely gives a value. */
export function likelyRankOf(field: Field, value: unknown): Rank {
  return typeof value === 'string' && ignoresCase(field)
    ? foldText(value).trimEnd()
    : rankOf(field, value)
}

/** For a test that most values settle, tells those for which it depends on the collation. `undefined` if there are none. */
export function compileCollationCheck({
  operator,
  field,
  values,
}: FieldTest): ((value: unknown) => boolean) | undefined {
  const shape = OPERAND_SHAPES[operator]
  if (
    shape === 'pattern' &&
    (ignoresCase(field) || (field.dialect === 'postgresql' && /ilike/i.test(operator)))
  ) {
    const pattern = values[0] as string
    const loosely = compileLike(pattern, field.dialect, true)
    // Whether É is é depends on the locale, but every one folds ASCII.
    const strictly = compileLike(pattern, field.dialect, /ilike/i.test(operator) ? 'ascii' : false)
    return value => value !== null && loosely(String(value)) !== strictly(String(value))
  }
  if ((shape !== 'value' && shape !== 'list') || !ignoresCase(field)) return undefined
  const exact = new Set(values)
  const loose = new Set(values.map(value => looseRankOf(field, value)))
  return value => value !== null && !exact.has(value) && loose.has(looseRankOf(field, value))
}
