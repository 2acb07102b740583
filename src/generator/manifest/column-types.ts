import type { Column } from 'drizzle-orm'
import type { FieldSpec, TextFormat } from '../../runtime/model/schema/manifest'

/** The settings that Drizzle's column classes have, under one name or another. */
interface Settings {
  mode?: string
  length?: number
  precision?: number
  scale?: number
  fsp?: number
  unsigned?: boolean
  withTimezone?: boolean
  dimensions?: number
  customTypeParams?: { fromDriver?: unknown; toDriver?: unknown }
}

type Describe = (settings: Settings, column: Column) => FieldSpec

const of =
  (field: FieldSpec): Describe =>
  () =>
    field
const formatted = (format: TextFormat): Describe => of({ type: 'text', format })
const numbers = (maxLength: number | undefined): FieldSpec => ({
  type: 'array',
  format: 'other',
  item: { type: 'real' },
  maxLength,
})

const text: Describe = ({ length }, { enumValues }) => ({
  type: 'text',
  ...(enumValues?.length ? { members: [...enumValues] } : length ? { maxLength: length } : {}),
})
const nativeEnum: Describe = (_, { enumValues }) => ({
  type: 'text',
  members: [...enumValues!],
  storedAs: 'enum',
})
const integer =
  (bits: number): Describe =>
  ({ unsigned }) => ({
    type: 'integer',
    min: unsigned ? 0 : -(2 ** (bits - 1)),
    max: 2 ** (unsigned ? bits : bits - 1) - 1,
  })
const wide =
  (type: FieldSpec['type']): Describe =>
  ({ unsigned }) => ({ type, ...(unsigned && { min: 0 }) })
const decimal =
  (type: FieldSpec['type'], defaultPrecision?: number): Describe =>
  ({ precision = defaultPrecision, scale = 0, unsigned }) =>
    // PostgreSQL takes 131,072 digits where there is no precision.
    ({
      type,
      wholeDigits: precision ? precision - scale : type === 'bigint' ? 131_072 : undefined,
      ...(unsigned && { min: 0 }),
    })
const moment = (digits: number): FieldSpec => ({
  type: 'date',
  ...(digits > 3 && { storedAs: 'microseconds' }),
})

/** A custom type that only names the database's type for bytes is how Drizzle 0.45 has one. */
const custom: Describe = ({ customTypeParams }, column) => ({
  type:
    /^(?:bytea|\w*blob)$/i.test(column.getSQLType()) &&
    !customTypeParams?.fromDriver &&
    !customTypeParams?.toDriver
      ? 'bytes'
      : 'custom',
})

/** Each entry lists the `columnType`s that it is for, which unlike the names of classes survive minification. */
const TYPES: [string, Describe][] = [
  ['SQLiteText PgText PgVarchar PgChar MySqlText MySqlVarChar MySqlChar', text],
  ['PgEnumColumn PgEnumObjectColumn MySqlEnumColumn MySqlEnumObjectColumn', nativeEnum],
  ['PgUUID', formatted('uuid')],
  ['PgDateString MySqlDateString', formatted('day')],
  [
    'PgTimestampString MySqlTimestampString MySqlDateTimeString',
    ({ withTimezone }) => ({ type: 'text', format: withTimezone ? 'timestamptz' : 'timestamp' }),
  ],
  [
    'PgTime PgInterval PgInet PgCidr PgMacaddr PgMacaddr8 PgBinaryVector PgSparseVector MySqlTime MySqlBinary MySqlVarBinary',
    formatted('other'),
  ],

  ['MySqlTinyInt', integer(8)],
  ['PgSmallInt PgSmallSerial MySqlSmallInt', integer(16)],
  ['MySqlMediumInt', integer(24)],
  ['PgInteger PgSerial MySqlInt', integer(32)],
  ['MySqlYear', of({ type: 'integer', min: 1901, max: 2155 })],
  ['MySqlSerial', of({ type: 'integer', min: 0 })],
  ['SQLiteInteger PgBigInt53 PgBigSerial53 MySqlBigInt53', wide('integer')],
  ['SQLiteNumericBigInt PgBigInt64 PgBigSerial64 MySqlBigInt64', wide('bigint')],
  ['SQLiteBigInt', of({ type: 'bigint', storedAs: 'digits' })],
  ['SQLiteReal SQLiteNumericNumber PgDoublePrecision MySqlDouble MySqlReal', wide('real')],
  ['PgReal', of({ type: 'real', min: -3.4028234e38, max: 3.4028234e38 })],
  ['MySqlFloat', of({ type: 'real', storedAs: 'float' })],
  ['SQLiteNumeric PgBigIntString MySqlBigIntString', wide('decimal')],
  ['PgNumeric', decimal('decimal')],
  ['PgNumericNumber', decimal('real')],
  ['PgNumericBigInt', decimal('bigint')],
  ['MySqlDecimal', decimal('decimal', 10)],
  ['MySqlDecimalNumber', decimal('real', 10)],
  ['MySqlDecimalBigInt', decimal('bigint', 10)],
  ['SQLiteBoolean PgBoolean MySqlBoolean', of({ type: 'boolean' })],

  [
    'SQLiteTimestamp',
    ({ mode }) => ({ type: 'date', ...(mode === 'timestamp' && { storedAs: 'seconds' }) }),
  ],
  ['PgTimestamp', ({ precision = 6 }) => moment(precision)],
  ['MySqlTimestamp MySqlDateTime', ({ fsp = 0 }) => moment(fsp)],
  ['PgDate MySqlDate', of({ type: 'date', storedAs: 'days' })],

  ['SQLiteBlobBuffer PgBytea', of({ type: 'bytes' })],
  [
    'MySqlBlob',
    (_, { dataType }) =>
      dataType === 'string' ? { type: 'text', format: 'other' } : { type: 'bytes' },
  ],
  ['SQLiteTextJson SQLiteBlobJson PgJson PgJsonb MySqlJson', of({ type: 'json' })],
  ['PgVector PgHalfVector MySqlVector', ({ length, dimensions }) => numbers(length ?? dimensions)],
  ['PgPointTuple PgGeometry', of(numbers(2))],
  ['PgLine', of(numbers(3))],
]

const DESCRIBERS = new Map(
  TYPES.flatMap(([names, describe]) =>
    names.split(' ').map((name): [string, Describe] => [name, describe]),
  ),
)

/** A column's type and the bounds of its values. One that is not listed is taken as custom, whose values pass as they are. */
export function describeType(column: Column): FieldSpec {
  const {
    baseColumn,
    config,
    dimensions = 0,
  } = column as unknown as { baseColumn?: Column; config: Settings; dimensions?: number }
  if (baseColumn) return { type: 'array', item: describeType(baseColumn) }
  let field = (DESCRIBERS.get(column.columnType.replace('SingleStore', 'MySql')) ?? custom)(
    config,
    column,
  )
  // Drizzle 0.45 wraps an array's column in another, as above, and has `dimensions` for a vector's length. 1.0 has it for the depth of an array.
  for (let depth = ('codec' in column) ? dimensions : 0; depth > 0; depth--) {
    field = { type: 'array', item: field }
  }
  return field
}
