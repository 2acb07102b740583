import { Column, getTableColumns, is, SQL, type Table } from 'drizzle-orm'
import type { FieldSpec } from '../../runtime/model/schema/manifest'
import { encodeValue } from '../../runtime/model/values/values'
import { describeType } from './column-types'

const CURRENT_TIME = /current_timestamp|datetime\('now'\)|now\(\)/i

/** Describes a column, or an expression that a view selects. */
export function describeField(column: Column | SQL.Aliased, isKey: boolean): FieldSpec {
  if (!is(column, Column)) return { type: 'custom', nullable: true }

  const field = { ...describeType(column) }
  if (!column.notNull && !isKey) field.nullable = true
  if (column.generated || column.generatedIdentity?.type === 'always') field.generated = true

  // Only MySQL's timestamps have `onUpdateNow()`.
  const { hasOnUpdateNow } = column as { hasOnUpdateNow?: boolean }
  if (column.onUpdateFn || hasOnUpdateNow) field.touched = true

  return { ...field, ...describeDefault(column, field) }
}

function describeDefault(column: Column, field: FieldSpec): Partial<FieldSpec> {
  if (!column.hasDefault) return {}

  const isConstant = column.default !== undefined && !is(column.default, SQL)
  if (isConstant) return { hasDefault: true, default: encodeValue(field, column.default) }

  // A date's computed default is taken to be the current time, whatever computes it.
  const isTextOfNow = field.type === 'text' && CURRENT_TIME.test(sqlTextOf(column.default))
  if (field.type === 'date' || isTextOfNow) return { hasDefault: true, defaultsToNow: true }

  return { hasDefault: true }
}

function sqlTextOf(expression: unknown): string {
  if (!is(expression, SQL)) return ''
  return expression.queryChunks.map(chunk => (chunk as { value?: unknown }).value).join('')
}

/** The field names of some columns of a table. Anything that is not one of them is skipped. */
export function fieldNames(table: Table, columns: readonly unknown[]): string[] {
  const fields = Object.entries(getTableColumns(table))

  function fieldNameOf(column: unknown): string | undefined {
    // A table's extra config may hold copies of its columns, which match only by name.
    const field =
      fields.find(([, candidate]) => candidate === column) ??
      fields.find(([, candidate]) => candidate.name === (column as Column).name)
    return field?.[0]
  }

  return columns.map(fieldNameOf).filter(name => name !== undefined)
}
