import { type SQL, sql } from 'drizzle-orm'
import type { Field, Row } from '../../../model/schema/catalog'
import { setMicroseconds } from '../../../model/values/dates'
import type { Dialect } from '../dialect'
import { type Expression, readAs, unaliased } from './expressions'

/** One value of a row. `field` is absent for one that is not of a field's type. */
export interface Output {
  name: string
  expression: Expression
  field?: Field
  /** A function of the expression that has the same type, to select in its place. */
  value?: SQL
  /** It is not part of the row, unless asked for. */
  isHidden?: boolean
}

/** Before 0.41, Drizzle types SQLite's decimals and MySQL's binaries as text, but gives no text. */
function asDeclared({ type, dialect }: Field, value: unknown): unknown {
  if (type === 'decimal' && typeof value === 'number') return String(value)
  const isUndecoded = type === 'text' && dialect === 'mysql' && value instanceof Uint8Array
  return isUndecoded ? new TextDecoder().decode(value) : value
}

/** What to select for some values, and how to make a row of the result. The selected names are ours, so they never clash. */
export class Projection {
  readonly selection: Record<string, Expression> = {}
  readonly outputs: {
    name: string
    alias: string
    field?: Field
    isHidden?: boolean
    finer?: string
  }[]

  constructor(dialect: Dialect, outputs: Output[]) {
    this.outputs = outputs.map(({ name, expression, field, value, isHidden }, position) => {
      const alias = `c${position}`
      const plain = value ?? sql`${unaliased(expression)}`
      const exact = (field && dialect.exact?.(field, plain)) ?? value
      this.selection[alias] = exact ? readAs(expression, exact) : unaliased(expression)
      if (field?.storedAs !== 'microseconds') return { name, alias, field, isHidden }
      this.selection[`${alias}u`] = sql`${dialect.microseconds!(plain)}`.mapWith(Number)
      return { name, alias, field, isHidden, finer: `${alias}u` }
    })
  }

  /** The selection with each name given in SQL, as a subquery needs it. */
  aliased(): Record<string, SQL.Aliased> {
    return Object.fromEntries(
      Object.entries(this.selection).map(([alias, expression]) => [
        alias,
        readAs(expression).as(alias),
      ]),
    )
  }

  /** The same values, selected from such a subquery. */
  from(subquery: object): Record<string, SQL.Aliased> {
    return Object.fromEntries(
      Object.keys(this.selection).map(alias => [
        alias,
        (subquery as Record<string, SQL.Aliased>)[alias]!,
      ]),
    )
  }

  toRow(result: Row, withHidden = false): Row {
    const row: Row = {}
    for (const { name, alias, field, isHidden, finer } of this.outputs) {
      if (isHidden && !withHidden) continue
      row[name] = field ? asDeclared(field, result[alias]) : result[alias]
      if (finer) setMicroseconds(result[alias], result[finer] as number)
    }
    return row
  }
}
