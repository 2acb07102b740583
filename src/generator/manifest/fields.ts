import { Column, is, SQL } from 'drizzle-orm'
import type { FieldSpec } from '../../runtime/model/schema/manifest'
import { encodeValue } from '../../runtime/model/values/values'
import { describeType } from './column-types'

/** Describes a column, or an expression that a view selects. */
export function describeField(column: Column | SQL.Aliased, isKey: boolean): FieldSpec {
  if (!is(column, Column)) return { type: 'custom', nullable: true }
  const field = { ...describeType(column) }
  if (!column.notNull && !isKey) field.nullable = true
  if (column.generated || column.generatedIdentity?.type === 'always') field.generated = true
  if (column.onUpdateFn || (column as { hasOnUpdateNow?: boolean }).hasOnUpdateNow) {
    field.touched = true
  }
  return { ...field, ...describeDefault(column, field) }
}

function describeDefault(column: Column, field: FieldSpec): Partial<FieldSpec> {
  if (!column.hasDefault) return {}
  if (column.default !== undefined && !is(column.default, SQL)) {
    return { hasDefault: true, default: encodeValue(field, column.default) }
  }
  const isNow =
    field.type === 'date' ||
    (field.type === 'text' &&
      /current_timestamp|datetime\('now'\)|now\(\)/i.test(textOf(column.default)))
  return isNow ? { hasDefault: true, defaultsToNow: true } : { hasDefault: true }
}

function textOf(expression: unknown): string {
  return is(expression, SQL)
    ? expression.queryChunks.map(chunk => (chunk as { value?: unknown }).value).join('')
    : ''
}
