import { Column, is, type SQL, sql, type SQLWrapper } from 'drizzle-orm'
import type { Collection, Field } from '../../../model/schema/catalog'
import {
  type Exists,
  type FieldTest,
  OPERAND_SHAPES,
  type ParsedCondition,
} from '../../../model/conditions/types'
import { microsecondsOf, withMicroseconds } from '../../../model/values/dates'
import { invalidQuery } from '../../../model/errors'
import type { Dialect } from '../dialect'
import { longListOf } from './long-lists'
import type { Tables } from '../tables'

/** Some rows of a collection: those that match all of this. */
export interface Filter {
  /** From an access rule, which looks at related rows whether or not the user may. */
  condition?: ParsedCondition
  where: SQLWrapper[]
}

/** What the rules and the hooks of one operation make of one collection. */
export interface Scope extends Filter {
  extras: Record<string, SQL | SQL.Aliased>
  hidden: readonly Field[]
}

export interface SqlContext {
  dialect: Dialect
  tables: Tables
  /** The scopes of the collections that the statement reaches through relations. */
  related?: ReadonlyMap<Collection, Filter>
}

const COMPARISONS = { eq: '=', ne: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' }

/** Joins conditions as a balanced tree, since SQLite refuses a chain of more than 1,000. */
export function junction(operator: 'and' | 'or', parts: (SQLWrapper | undefined)[]): SQL {
  const given = parts.filter(part => part !== undefined)
  if (given.length < 2) {
    return given[0] ? sql`(${given[0]})` : sql.raw(operator === 'and' ? '1 = 1' : '1 = 0')
  }
  const middle = given.length >> 1
  return sql`(${junction(operator, given.slice(0, middle))} ${sql.raw(operator)} ${junction(operator, given.slice(middle))})`
}

export function conditionSql(
  context: SqlContext,
  collection: Collection,
  condition: ParsedCondition | undefined,
): SQL | undefined {
  if (!condition) return undefined
  const list = context.dialect.among && longListOf(condition)
  if (list) {
    const isListed = context.dialect.among!(
      list.fields.map(field => context.tables.column(collection, field)),
      list.rows,
    )
    return condition.operator === 'notInArray' ? sql`not (${isListed})` : isListed
  }
  if ('conditions' in condition) {
    return junction(
      condition.operator,
      condition.conditions.map(part => conditionSql(context, collection, part)),
    )
  }
  if (condition.operator === 'not') {
    return sql`not (${conditionSql(context, collection, condition.condition)})`
  }
  if (condition.operator === 'exists') return existsSql(context, condition)
  return testSql(context, collection, condition)
}

/** The filter, unless it lets every row through. */
export function narrowing(filter: Filter | undefined): Filter | undefined {
  return filter?.condition || filter?.where.length ? filter : undefined
}

export function filterSql(context: SqlContext, collection: Collection, filter: Filter): SQL
export function filterSql(
  context: SqlContext,
  collection: Collection,
  filter: Filter | undefined,
): SQL | undefined
export function filterSql(
  context: SqlContext,
  collection: Collection,
  filter: Filter | undefined,
): SQL | undefined {
  return (
    filter &&
    junction('and', [
      conditionSql({ ...context, related: undefined }, collection, filter.condition),
      ...filter.where,
    ])
  )
}

/** A value of a field as a parameter, in the form that the column stores. */
export function paramSql(
  { tables, dialect }: SqlContext,
  collection: Collection,
  field: Field,
  value: unknown,
): SQL {
  if (!tables.canStore(collection, field, value)) {
    throw invalidQuery(`The value for "${field.name}" is not of that field's type.`)
  }
  const column = tables.column(collection, field)
  if (value === null || !is(column, Column)) return sql`${value}`
  return (
    dialect.operand?.(field, value) ??
    exactDate(field, column, value) ??
    sql`${sql.param(value, column)}`
  )
}

/** Drizzle would drop a date's microseconds, and mysql2 would take its day from the server's time zone. */
export function exactDate({ storedAs }: Field, column: Column, value: unknown): SQL | undefined {
  if (!(value instanceof Date)) return undefined
  if (storedAs === 'days') return sql`${value.toISOString().slice(0, 10)}`
  return storedAs === 'microseconds' && microsecondsOf(value)
    ? sql`${withMicroseconds(String(column.mapToDriverValue(value)), value)}`
    : undefined
}

/**
 * The subquery is not correlated, so it needs no alias even on its own table, and the app's SQL for that table works
 * inside it. With the NULLs taken out on both sides, `in` is true or false as `exists` would be.
 */
function existsSql(
  context: SqlContext,
  { relation: { source, target, from, to }, condition }: Exists,
): SQL {
  const columns = (collection: Collection, fields: Field[]): Column[] =>
    fields.map(field => context.tables.column(collection, field))
  const notNull = (column: Column): SQL => sql`${column} is not null`
  const where = junction('and', [
    ...columns(target, to).map(notNull),
    conditionSql(context, target, condition),
    filterSql(context, target, context.related?.get(target)),
  ])
  const subquery = sql`select ${sql.join(columns(target, to), sql`, `)} from ${context.tables.of(target)} where ${where}`
  return junction('and', [
    ...columns(source, from).map(notNull),
    sql`${columns(source, from)} in (${subquery})`,
  ])
}

function testSql(
  context: SqlContext,
  collection: Collection,
  { operator, field, values, escape }: FieldTest,
): SQL {
  const { dialect, tables } = context
  const column = tables.column(collection, field)
  const params = ['pattern', 'array'].includes(OPERAND_SHAPES[operator])
    ? []
    : values.map(value => paramSql(context, collection, field, value))
  switch (operator) {
    case 'isNull':
      return sql`${column} is null`
    case 'isNotNull':
      return sql`${column} is not null`
    case 'inArray':
      return params.length ? sql`${column} in ${params}` : junction('or', [])
    case 'notInArray':
      return params.length ? sql`${column} not in ${params}` : junction('and', [])
    case 'between':
      return sql`${column} between ${params[0]} and ${params[1]}`
    case 'notBetween':
      return sql`${column} not between ${params[0]} and ${params[1]}`
    case 'like':
    case 'ilike':
      return dialect.like(column, field, values[0] as string, operator === 'ilike', escape)
    case 'notLike':
    case 'notIlike':
      return sql`not (${dialect.like(column, field, values[0] as string, operator === 'notIlike', escape)})`
    case 'arrayContains':
    case 'arrayContained':
    case 'arrayOverlaps':
      return dialect.array(operator, column, field, values)
    default:
      return sql`${column} ${sql.raw(COMPARISONS[operator])} ${params[0]}`
  }
}
