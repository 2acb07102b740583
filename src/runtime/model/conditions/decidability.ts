/**
 * Says which tests JavaScript can decide from a row's own values, and which need the database.
 *
 * The schema does not give a column's collation. SQLite's text is assumed to have the default one,
 * which compares bytes. PostgreSQL's text has a known equality and an unknown order. MySQL's text
 * may also ignore case and accents.
 */
import { type Field, memberFieldOf } from '../schema/catalog'
import { type Rank, rankOf } from '../values/ordering'
import { foldText, looseFoldText } from './collation'
import { compileLike } from './like'
import { type Exists, type FieldTest, OPERAND_SHAPES } from './types'

/** The operators that depend on the order of values, and not only on their equality. */
const ORDER_OPERATOR = /^(?:[gl]te?|between|notBetween)$/

/** Whether only the database knows how this field's values compare. */
export function isOpaque(field: Field): boolean {
  const { type, format } = field
  if (field.item) return !!format || isOpaque(memberFieldOf(field))
  return (
    type === 'custom' ||
    field.storedAs === 'float' ||
    (type === 'json' && field.dialect !== 'sqlite') ||
    (!!format && format !== 'uuid' && format !== 'day')
  )
}

/** Whether the database orders this field by a collation. */
export function isCollated({ type, format, storedAs }: Field): boolean {
  return type === 'text' && !format && storedAs !== 'enum'
}

/** Whether a row's own values decide a test. See `compileCollationCheck` for the exceptions. */
export function isDecidable(leaf: FieldTest | Exists): boolean {
  if (leaf.operator === 'exists') return false

  const { operator, field } = leaf
  if (OPERAND_SHAPES[operator] === 'none') return true
  if (isOpaque(field)) return false
  if (!ORDER_OPERATOR.test(operator) || field.dialect === 'sqlite') return true

  // MySQL sorts an enum by its members' positions, and yet compares it as text.
  const isMysqlEnum = field.storedAs === 'enum' && field.dialect === 'mysql'
  return field.type !== 'array' && !isCollated(field) && !isMysqlEnum
}

function mayIgnoreCase(field: Field): boolean {
  return field.dialect === 'mysql' && isCollated(field)
}

/** Like a rank, but the same for all the values that the database may take to be equal. */
export function looseRankOf(field: Field, value: unknown): Rank {
  if (typeof value === 'string' && mayIgnoreCase(field)) return looseFoldText(value)
  return rankOf(field, value)
}

/** The rank that the database most likely gives a value. */
export function likelyRankOf(field: Field, value: unknown): Rank {
  if (typeof value === 'string' && mayIgnoreCase(field)) return foldText(value).trimEnd()
  return rankOf(field, value)
}

/** Whether the result of a test for this value depends on the collation. */
type CollationCheck = (value: unknown) => boolean

/**
 * A decidable test may still depend on the collation for a few values: on MySQL, `eq('name', 'a')`
 * does for `'A'`. Returns a check for such values, or `undefined` if the test has none.
 */
export function compileCollationCheck(test: FieldTest): CollationCheck | undefined {
  const { operator, field, values } = test
  const shape = OPERAND_SHAPES[operator]
  const isIlike = /ilike/i.test(operator)

  if (
    shape === 'pattern' &&
    (mayIgnoreCase(field) || (field.dialect === 'postgresql' && isIlike))
  ) {
    const pattern = values[0] as string
    const matchesLoosely = compileLike(pattern, field.dialect, true)
    // Whether É matches é depends on the locale, but every locale folds ASCII.
    const matchesStrictly = compileLike(pattern, field.dialect, isIlike && 'ascii')
    return value =>
      value !== null && matchesLoosely(String(value)) !== matchesStrictly(String(value))
  }

  if ((shape === 'value' || shape === 'list') && mayIgnoreCase(field)) {
    const exact = new Set(values)
    const loose = new Set(values.map(value => looseRankOf(field, value)))
    return value => value !== null && !exact.has(value) && loose.has(looseRankOf(field, value))
  }
  return undefined
}
