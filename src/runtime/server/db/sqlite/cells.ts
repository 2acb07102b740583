import { Column, is, sql } from 'drizzle-orm'
import { decodingOf, render } from '../sql/expressions'
import type { Projection } from '../sql/projection'

/** One value of a projection, for a statement that puts a whole row in one text. */
export interface Cell {
  alias: string
  /** Its SQL, in a statement on its table alone. */
  text: string
  isFraction: boolean
  mayHoldBytes: boolean
  /** What Drizzle makes of the driver's value. */
  decode: (value: unknown) => unknown
}

export function cellsOf(db: unknown, { outputs, selection }: Projection): Cell[] {
  return outputs.map(({ alias, field }) => {
    const expression = selection[alias]!
    return {
      alias,
      // A column is parsed quicker without its table. Alone in double quotes, one that the table lacks would be taken for text.
      text: render(db, sql`${expression}`).replace(/^"[^"]+"\."([^"\]]+)"$/, '[$1]'),
      isFraction: field?.type === 'real' || field?.type === 'decimal',
      mayHoldBytes:
        field?.type === 'custom' ||
        field?.type === 'bytes' ||
        (is(expression, Column) && expression.getSQLType() === 'blob'),
      decode: decodingOf(db, expression),
    }
  })
}
