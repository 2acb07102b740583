/**
 * What a statement selects, and how its results become rows.
 *
 * Each value is selected under an alias of ours (`c0`, `c1`, ...), so no name of the app's can
 * clash with another. No value is rounded on the way: big numbers and microseconds are selected in
 * whatever form the dialect needs to keep them exact.
 */
import { type SQL, sql } from 'drizzle-orm'
import { assert, defined } from '../../../model/assert'
import type { Field, Row } from '../../../model/schema/catalog'
import { setMicroseconds } from '../../../model/values/dates'
import { type Decode, type Expression, readAs, unaliased } from './expressions'

/** The part of a dialect that says how to read values exactly. */
export interface ValueReading {
  /** An expression of a field's type, in a form that the driver does not round. */
  exact?: (field: Field, expression: SQL) => SQL | undefined
  /** The microseconds past a date's millisecond. Required if a field can store them. */
  microseconds?: (expression: SQL) => SQL
  /** A correction to apply to a field's values, where Drizzle gives another type than declared. */
  correction?: (field: Field) => Decode | undefined
}

/** One value to select. */
export interface Output {
  /** Its name in the row. */
  name: string
  expression: Expression
  /** The field whose type the value has, if there is one. */
  field?: Field
  /** A function of the expression that has the same type, to select in its place. */
  value?: SQL
  /** The value is left out of the row, unless `toRow` is asked for it. */
  isHidden?: boolean
}

/** An output, with its place in the selection. */
interface SelectedOutput {
  name: string
  alias: string
  field?: Field
  isHidden?: boolean
  correct?: Decode
  /** The alias under which a date's microseconds are selected. */
  microsecondsAlias?: string
}

/** Before 0.41, Drizzle declares decimals as text, but passes on a number that the driver gives. */
const decimalAsText: Decode = value => (typeof value === 'number' ? String(value) : value)

export class Projection {
  /** The argument for Drizzle's `select` or `returning`. */
  readonly selection: Record<string, Expression> = {}
  readonly outputs: SelectedOutput[]

  constructor(dialect: ValueReading, outputs: Output[]) {
    this.outputs = outputs.map((output, position) => this.#select(dialect, output, `c${position}`))
  }

  /** The selection with each alias spelled out in SQL, as a subquery needs it. */
  aliased(): Record<string, SQL.Aliased> {
    return Object.fromEntries(
      Object.entries(this.selection).map(([alias, expression]) => [
        alias,
        readAs(expression).as(alias),
      ]),
    )
  }

  /** The same values, selected from a subquery that selects `aliased()`. */
  from(subquery: Record<string, SQL.Aliased>): Record<string, SQL.Aliased> {
    return Object.fromEntries(
      Object.keys(this.selection).map(alias => [
        alias,
        defined(subquery[alias], 'Expected the subquery to select each alias'),
      ]),
    )
  }

  /** Makes a row of a result of the selection. */
  toRow(result: Row, withHidden = false): Row {
    const row: Row = {}
    for (const { name, alias, isHidden, correct, microsecondsAlias } of this.outputs) {
      if (isHidden && !withHidden) continue

      const value = result[alias]
      row[name] = correct ? correct(value) : value
      if (microsecondsAlias) setMicroseconds(value, result[microsecondsAlias] as number)
    }
    return row
  }

  /** Adds an output to the selection. */
  #select(dialect: ValueReading, output: Output, alias: string): SelectedOutput {
    const { name, expression, field, value, isHidden } = output
    const plain = value ?? sql`${unaliased(expression)}`
    const substitute = (field && dialect.exact?.(field, plain)) ?? value
    this.selection[alias] = substitute ? readAs(expression, substitute) : unaliased(expression)

    let microsecondsAlias: string | undefined
    if (field?.storedAs === 'microseconds') {
      assert(dialect.microseconds, 'Expected a dialect that stores microseconds to read them')
      microsecondsAlias = `${alias}u`
      this.selection[microsecondsAlias] = sql`${dialect.microseconds(plain)}`.mapWith(Number)
    }

    const correct = field?.type === 'decimal' ? decimalAsText : field && dialect.correction?.(field)
    return { name, alias, field, isHidden, correct, microsecondsAlias }
  }
}
