import { Column, is, sql } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import { type Decode, decodingOf, render } from '../sql/expressions'
import type { Projection } from '../sql/projection'

/** One value of a projection, for a statement that puts a whole row in one text. */
export interface Cell {
  alias: string
  /**
   * The value's SQL. A column keeps its table's name before it: alone in double quotes, a column
   * that the table lacks would be taken for text.
   */
  text: string
  isFraction: boolean
  mayHoldBytes: boolean
  /** Makes of the stored value what Drizzle would. It does not take NULL. */
  decode: Decode
}

export function cellsOf(db: unknown, { outputs, selection }: Projection): Cell[] {
  return outputs.map(({ alias, field }) => {
    const expression = defined(selection[alias], 'Expected each output to be selected')
    const isBlob = is(expression, Column) && expression.getSQLType() === 'blob'
    return {
      alias,
      text: render(db, sql`${expression}`),
      isFraction: field?.type === 'real' || field?.type === 'decimal',
      mayHoldBytes: field?.type === 'custom' || field?.type === 'bytes' || isBlob,
      decode: decodingOf(db, expression),
    }
  })
}

/** SQL for a REAL as text, with enough digits for JavaScript to read the same number from it. */
export function allDigits(value: string): string {
  return `printf('%!.18e', ${value})`
}
