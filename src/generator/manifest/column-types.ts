/**
 * Maps each of Drizzle's column types to a field's type and the bounds of its values. To support
 * another column type, add it to `COLUMN_TYPES`.
 */
import type { Column } from 'drizzle-orm'
import { defined } from '../../runtime/model/assert'
import type { FieldSpec, FieldType, TextFormat } from '../../runtime/model/schema/manifest'

/** The members of `config` in Drizzle's column classes. Each class has only some of them. */
interface ColumnConfig {
  mode?: string
  length?: number
  precision?: number
  scale?: number
  /** MySQL's digits of a second. */
  fsp?: number
  unsigned?: boolean
  withTimezone?: boolean
  dimensions?: number
  customTypeParams?: { fromDriver?: unknown; toDriver?: unknown }
}

/** The members of a column that Drizzle's `Column` type hides or lacks. */
interface ColumnInternals {
  config: ColumnConfig
  /** Drizzle 0.x: the column that describes the items of an array. */
  baseColumn?: Column
  /** Drizzle 0.x: the length of a vector. Drizzle 1.0: the depth of an array. */
  dimensions?: number
}

type Describe = (config: ColumnConfig, column: Column) => FieldSpec

/** The digits that PostgreSQL allows before the point in a `numeric` with no precision. */
const MAX_NUMERIC_DIGITS = 131_072

/**
 * Each entry lists, with spaces between them, the values of `columnType` that it is for. Unlike the
 * names of Drizzle's classes, these survive minification.
 */
const COLUMN_TYPES: [names: string, describe: Describe][] = [
  ['SQLiteText PgText PgVarchar PgChar MySqlText MySqlVarChar MySqlChar', text],
  ['PgEnumColumn PgEnumObjectColumn MySqlEnumColumn MySqlEnumObjectColumn', nativeEnum],
  ['PgUUID', formatted('uuid')],
  ['PgDateString MySqlDateString', formatted('day')],
  ['PgTimestampString MySqlTimestampString MySqlDateTimeString', timestampText],
  ['PgTime PgInterval MySqlTime', formatted('other')],
  ['PgInet PgCidr PgMacaddr PgMacaddr8', formatted('other')],
  ['PgBinaryVector PgSparseVector MySqlBinary MySqlVarBinary', formatted('other')],

  ['MySqlTinyInt', integer(8)],
  ['PgSmallInt PgSmallSerial MySqlSmallInt', integer(16)],
  ['MySqlMediumInt', integer(24)],
  ['PgInteger PgSerial MySqlInt', integer(32)],
  ['MySqlYear', fixed({ type: 'integer', min: 1901, max: 2155 })],
  ['MySqlSerial', fixed({ type: 'integer', min: 0 })],
  ['SQLiteInteger PgBigInt53 PgBigSerial53 MySqlBigInt53', unbounded('integer')],
  ['SQLiteNumericBigInt PgBigInt64 PgBigSerial64 MySqlBigInt64', unbounded('bigint')],
  ['SQLiteBigInt', fixed({ type: 'bigint', storedAs: 'digits' })],
  ['SQLiteReal SQLiteNumericNumber PgDoublePrecision MySqlDouble MySqlReal', unbounded('real')],
  ['PgReal', fixed({ type: 'real', min: -3.4028234e38, max: 3.4028234e38 })],
  ['MySqlFloat', fixed({ type: 'real', storedAs: 'float' })],
  ['SQLiteNumeric PgBigIntString MySqlBigIntString', unbounded('decimal')],
  ['PgNumeric', decimal('decimal')],
  ['PgNumericNumber', decimal('real')],
  ['PgNumericBigInt', decimal('bigint')],
  ['MySqlDecimal', decimal('decimal', 10)],
  ['MySqlDecimalNumber', decimal('real', 10)],
  ['MySqlDecimalBigInt', decimal('bigint', 10)],
  ['SQLiteBoolean PgBoolean MySqlBoolean', fixed({ type: 'boolean' })],

  ['SQLiteTimestamp', sqliteTimestamp],
  ['PgTimestamp', ({ precision = 6 }) => timestamp(precision)],
  ['MySqlTimestamp MySqlDateTime', ({ fsp = 0 }) => timestamp(fsp)],
  ['PgDate MySqlDate', fixed({ type: 'date', storedAs: 'days' })],

  ['SQLiteBlobBuffer PgBytea', fixed({ type: 'bytes' })],
  ['MySqlBlob', mysqlBlob],
  ['SQLiteTextJson SQLiteBlobJson PgJson PgJsonb MySqlJson', fixed({ type: 'json' })],
  ['PgVector PgHalfVector MySqlVector', ({ length, dimensions }) => vector(length ?? dimensions)],
  ['PgPointTuple PgGeometry', fixed(vector(2))],
  ['PgLine', fixed(vector(3))],
]

const DESCRIBERS = new Map<string, Describe>()
for (const [names, describe] of COLUMN_TYPES) {
  for (const name of names.split(' ')) DESCRIBERS.set(name, describe)
}

/** A column type that is not listed counts as custom, and its values pass unchanged. */
export function describeType(column: Column): FieldSpec {
  const { baseColumn, config, dimensions = 0 } = column as unknown as ColumnInternals
  if (baseColumn) return { type: 'array', item: describeType(baseColumn) }

  const columnType = column.columnType.replace('SingleStore', 'MySql')
  const describe = DESCRIBERS.get(columnType) ?? custom
  let field = describe(config, column)

  const isDrizzle1 = 'codec' in column
  const arrayDepth = isDrizzle1 ? dimensions : 0
  for (let depth = 0; depth < arrayDepth; depth++) {
    field = { type: 'array', item: field }
  }
  return field
}

/** For a column type whose config makes no difference. */
function fixed(field: FieldSpec): Describe {
  return () => field
}

function formatted(format: TextFormat): Describe {
  return fixed({ type: 'text', format })
}

function text({ length }: ColumnConfig, { enumValues }: Column): FieldSpec {
  if (enumValues?.length) return { type: 'text', members: [...enumValues] }
  if (length) return { type: 'text', maxLength: length }
  return { type: 'text' }
}

function nativeEnum(_config: ColumnConfig, { enumValues }: Column): FieldSpec {
  const members = defined(enumValues, 'Expected an enum column to have values')
  return { type: 'text', members: [...members], storedAs: 'enum' }
}

function timestampText({ withTimezone }: ColumnConfig): FieldSpec {
  return { type: 'text', format: withTimezone ? 'timestamptz' : 'timestamp' }
}

function integer(bits: number): Describe {
  return ({ unsigned }) => {
    if (unsigned) return { type: 'integer', min: 0, max: 2 ** bits - 1 }

    const half = 2 ** (bits - 1)
    return { type: 'integer', min: -half, max: half - 1 }
  }
}

/** For a number whose only bound in the manifest is its sign. */
function unbounded(type: FieldType): Describe {
  return ({ unsigned }) => (unsigned ? { type, min: 0 } : { type })
}

function decimal(type: FieldType, defaultPrecision?: number): Describe {
  const defaultWholeDigits = type === 'bigint' ? MAX_NUMERIC_DIGITS : undefined

  return ({ precision = defaultPrecision, scale = 0, unsigned }) => {
    const wholeDigits = precision ? precision - scale : defaultWholeDigits
    return unsigned ? { type, wholeDigits, min: 0 } : { type, wholeDigits }
  }
}

/** A `Date` holds three digits of a second, and the column may hold more. */
function timestamp(fractionDigits: number): FieldSpec {
  return fractionDigits > 3 ? { type: 'date', storedAs: 'microseconds' } : { type: 'date' }
}

function sqliteTimestamp({ mode }: ColumnConfig): FieldSpec {
  return mode === 'timestamp' ? { type: 'date', storedAs: 'seconds' } : { type: 'date' }
}

function mysqlBlob(_config: ColumnConfig, { dataType }: Column): FieldSpec {
  return dataType === 'string' ? { type: 'text', format: 'other' } : { type: 'bytes' }
}

/** A fixed number of reals: a vector, a point or a line. */
function vector(length: number | undefined): FieldSpec {
  return { type: 'array', format: 'other', item: { type: 'real' }, maxLength: length }
}

/**
 * Drizzle 0.45 has no column for bytes on PostgreSQL or MySQL. Apps declare one as a custom type
 * that names the database's type and converts nothing.
 */
function custom({ customTypeParams }: ColumnConfig, column: Column): FieldSpec {
  const isBinary = /^(?:bytea|\w*blob)$/i.test(column.getSQLType())
  const convertsValues = customTypeParams?.fromDriver || customTypeParams?.toDriver
  return { type: isBinary && !convertsValues ? 'bytes' : 'custom' }
}
