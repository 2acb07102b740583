/**
 * Turns conditions and filters into SQL. A new operator gets its case in `fieldTestSql`, and a
 * member of `Dialect` if the databases spell it differently.
 */
import { Column, is, type SQL, sql, type SQLWrapper } from 'drizzle-orm'
import type { Collection, Field } from '../../../model/schema/catalog'
import type { Exists, FieldTest, ParsedCondition } from '../../../model/conditions/types'
import { microsecondsOf, withMicroseconds } from '../../../model/values/dates'
import { invalidQuery } from '../../../model/errors'
import type { Dialect } from '../dialect'
import type { Tables } from '../tables'
import { commaList } from './expressions'

/** The rows of a collection that match a condition and each piece of the app's SQL. */
export interface Filter {
  /** From an access rule, which looks at related rows whether or not the user may read them. */
  condition?: ParsedCondition
  where: SQLWrapper[]
  /** Every row that `where` lets through satisfies this, and others may too. See `outline/`. */
  outline?: ParsedCondition
}

/** The rows and fields of one collection that rules and hooks leave to one operation. */
export interface Scope extends Filter {
  /** Computed values that hooks add to each row, by name. */
  extras: Record<string, SQL | SQL.Aliased>
  hidden: readonly Field[]
}

/** What it takes to write SQL for a collection. */
export interface SqlContext {
  dialect: Dialect
  tables: Tables
  /** The filters of the collections that the statement reaches through relations. */
  related?: ReadonlyMap<Collection, Filter>
}

const COMPARISONS = { eq: '=', ne: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' }

export const alwaysTrue = (): SQL => sql.raw('1 = 1')
export const alwaysFalse = (): SQL => sql.raw('1 = 0')

/**
 * Joins the conditions that are given. They form a balanced tree, since a database may limit the
 * depth of an expression: SQLite refuses a chain of more than 1,000.
 */
export function junction(operator: 'and' | 'or', parts: (SQLWrapper | undefined)[]): SQL {
  const given = parts.filter(part => part !== undefined)
  if (given.length < 2) {
    if (given[0]) return sql`(${given[0]})`
    return operator === 'and' ? alwaysTrue() : alwaysFalse()
  }

  const middle = Math.floor(given.length / 2)
  const left = junction(operator, given.slice(0, middle))
  const right = junction(operator, given.slice(middle))
  return sql`(${left} ${sql.raw(operator)} ${right})`
}

/** A condition as SQL. An absent condition gives no SQL. */
export function conditionSql(
  context: SqlContext,
  collection: Collection,
  condition: ParsedCondition,
): SQL
export function conditionSql(
  context: SqlContext,
  collection: Collection,
  condition: ParsedCondition | undefined,
): SQL | undefined
export function conditionSql(
  context: SqlContext,
  collection: Collection,
  condition: ParsedCondition | undefined,
): SQL | undefined {
  if (!condition) return undefined

  const { dialect, tables } = context
  const longList = dialect.longList?.(condition, field => tables.column(collection, field))
  if (longList) return longList

  if ('conditions' in condition) {
    const parts = condition.conditions.map(part => conditionSql(context, collection, part))
    return junction(condition.operator, parts)
  }
  if (condition.operator === 'not') {
    return sql`not (${conditionSql(context, collection, condition.condition)})`
  }
  if (condition.operator === 'exists') return existsSql(context, condition)
  return fieldTestSql(context, collection, condition)
}

/** A filter as SQL. Its condition sees all related rows, whatever their own filters are. */
export function filterSql(context: SqlContext, collection: Collection, filter: Filter): SQL {
  const condition = conditionSql({ ...context, related: undefined }, collection, filter.condition)
  return junction('and', [condition, ...filter.where])
}

/** A filter as SQL, or no SQL if the filter lets every row through. */
export function optionalFilterSql(
  context: SqlContext,
  collection: Collection,
  filter: Filter | undefined,
): SQL | undefined {
  if (!filter || (!filter.condition && !filter.where.length)) return undefined
  return filterSql(context, collection, filter)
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

  // A computed field of a view has no column, and so no encoder.
  const column = tables.column(collection, field)
  if (value === null || !is(column, Column)) return sql`${value}`

  return (
    dialect.operand?.(field, value) ??
    exactDate(field, column, value) ??
    sql`${sql.param(value, column)}`
  )
}

/**
 * A date as text, where a plain parameter would change it. Drizzle drops a date's microseconds,
 * and a driver may take the day from the server's time zone, as mysql2 does.
 */
export function exactDate({ storedAs }: Field, column: Column, value: unknown): SQL | undefined {
  if (!(value instanceof Date)) return undefined
  if (storedAs === 'days') return sql`${value.toISOString().slice(0, 10)}`
  if (storedAs !== 'microseconds' || !microsecondsOf(value)) return undefined

  const toTheMillisecond = String(column.mapToDriverValue(value))
  return sql`${withMicroseconds(toTheMillisecond, value)}`
}

/**
 * Tests a relation with `in`. The subquery is not correlated, so it needs no alias even on its own
 * table, and the app's SQL for that table works inside it. With the NULLs taken out on both sides,
 * `in` is true or false as `exists` would be.
 */
function existsSql(context: SqlContext, { relation, condition }: Exists): SQL {
  const { tables, related } = context
  const { source, target } = relation
  const from = relation.from.map(field => tables.column(source, field))
  const to = relation.to.map(field => tables.column(target, field))
  const isNotNull = (column: Column): SQL => sql`${column} is not null`

  const where = junction('and', [
    ...to.map(isNotNull),
    conditionSql(context, target, condition),
    optionalFilterSql(context, target, related?.get(target)),
  ])
  const subquery = sql`select ${commaList(to)} from ${tables.of(target)} where ${where}`
  return junction('and', [...from.map(isNotNull), sql`${from} in (${subquery})`])
}

function fieldTestSql(context: SqlContext, collection: Collection, test: FieldTest): SQL {
  const { dialect, tables } = context
  const { operator, field, values, escape } = test
  const column = tables.column(collection, field)
  const param = (value: unknown): SQL => paramSql(context, collection, field, value)
  const like = (ignoreCase: boolean): SQL =>
    dialect.like(column, field, values[0] as string, ignoreCase, escape)

  switch (operator) {
    case 'isNull':
      return sql`${column} is null`
    case 'isNotNull':
      return sql`${column} is not null`
    case 'inArray':
      return values.length ? sql`${column} in ${values.map(param)}` : alwaysFalse()
    case 'notInArray':
      return values.length ? sql`${column} not in ${values.map(param)}` : alwaysTrue()
    case 'between':
      return sql`${column} between ${param(values[0])} and ${param(values[1])}`
    case 'notBetween':
      return sql`${column} not between ${param(values[0])} and ${param(values[1])}`
    case 'like':
    case 'ilike':
      return like(operator === 'ilike')
    case 'notLike':
    case 'notIlike':
      return sql`not (${like(operator === 'notIlike')})`
    case 'arrayContains':
    case 'arrayContained':
    case 'arrayOverlaps':
      return dialect.array(operator, column, field, values)
    default:
      return sql`${column} ${sql.raw(COMPARISONS[operator])} ${param(values[0])}`
  }
}
