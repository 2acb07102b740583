import { Column, is, SQL } from 'drizzle-orm'
import type { FieldSpec } from '../runtime/model/manifest'
import { encodeValue } from '../runtime/model/values'

/** By `columnType`, which unlike a class's name survives minification. Any other type is custom. */
const TYPES: Record<string, FieldSpec> = {
  SQLiteText: { type: 'text' },
  SQLiteInteger: { type: 'integer' },
  SQLiteReal: { type: 'real' },
  SQLiteNumericNumber: { type: 'real' },
  SQLiteBoolean: { type: 'boolean' },
  SQLiteTimestamp: { type: 'date' },
  SQLiteNumeric: { type: 'decimal' },
  SQLiteNumericBigInt: { type: 'bigint' },
  SQLiteBigInt: { type: 'bigint', storedAs: 'digits' },
  SQLiteBlobBuffer: { type: 'bytes' },
  SQLiteTextJson: { type: 'json' },
  SQLiteBlobJson: { type: 'json' },
}

/** Describes a column, or an expression that a view selects. */
export function describeField(column: Column | SQL.Aliased, isKey: boolean): FieldSpec {
  if (!is(column, Column)) return { type: 'custom', nullable: true }
  const { mode, length } = column as { mode?: string, length?: number }
  const field: FieldSpec = { ...TYPES[column.columnType] ?? { type: 'custom' } }
  if (field.type === 'date' && mode === 'timestamp') field.storedAs = 'seconds'
  if (!column.notNull && !isKey) field.nullable = true
  if (column.generated) field.generated = true
  if (field.type === 'text' && column.enumValues?.length) field.members = [...column.enumValues]
  if (field.type === 'text' && length) field.maxLength = length
  return { ...field, ...describeDefault(column, field) }
}

function describeDefault(column: Column, field: FieldSpec): Partial<FieldSpec> {
  if (!column.hasDefault) return {}
  if (column.default !== undefined && !is(column.default, SQL)) return { hasDefault: true, default: encodeValue(field, column.default) }
  const isNow = field.type === 'date' || (field.type === 'text' && /current_timestamp|datetime\('now'\)/i.test(textOf(column.default)))
  return isNow ? { hasDefault: true, defaultsToNow: true } : { hasDefault: true }
}

function textOf(expression: unknown): string {
  return is(expression, SQL) ? expression.queryChunks.map(chunk => (chunk as { value?: unknown }).value).join('') : ''
}
