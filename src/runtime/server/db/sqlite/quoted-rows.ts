/**
 * A row as one text of SQL literals, which is exact for any value. The text has two uses:
 *
 * - An update compares it, to tell that the row is still as it was read.
 * - It is a fast path for writes on a libsql file, where the driver spends more on each column of a
 *   result than SQLite does on the write. The JSON of `packed-rows.ts` would not do, since a write
 *   cannot be run again if its result turns out to be inexact.
 */
import { type SQL, sql } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'
import type { Expression } from '../sql/expressions'
import type { Projection } from '../sql/projection'
import { allDigits, type Cell, cellsOf } from './cells'
import { isOnLibsqlFile } from './drivers'

/** How a write gets its row from SQLite. */
export interface RowReader {
  /** The row's values as literals with commas between them. It is equal only for equal rows. */
  state: SQL.Aliased
  /** Whether only the state is selected, and the values are parsed from it. */
  isQuoted: boolean
  selection: Record<string, Expression>
  toRow: (result: Row) => Row
}

interface RowReaders {
  plain: RowReader
  /** Absent if the row may hold bytes. */
  quoted?: RowReader
}

const readersByProjection = new WeakMap<Projection, RowReaders>()

export function rowReaderOf(db: unknown, projection: Projection): RowReader {
  let readers = readersByProjection.get(projection)
  if (!readers) {
    readers = createReaders(db, projection)
    readersByProjection.set(projection, readers)
  }
  return readers.quoted && isOnLibsqlFile(db) ? readers.quoted : readers.plain
}

function createReaders(db: unknown, projection: Projection): RowReaders {
  const cells = cellsOf(db, projection)
  const state = sql.raw(cells.map(literalSql).join(` || ',' || `)).as('state')

  const plain: RowReader = {
    state,
    isQuoted: false,
    selection: projection.selection,
    toRow: result => projection.toRow(result),
  }
  if (cells.some(cell => cell.mayHoldBytes)) return { plain }

  const quoted: RowReader = {
    state,
    isQuoted: true,
    selection: { state },
    toRow: result => projection.toRow(decodeState(cells, result.state as string)),
  }
  return { plain, quoted }
}

function literalSql({ text, isFraction }: Cell): string {
  // `quote` drops digits that SQLite's own parser does not need, and JavaScript's may.
  if (isFraction) return `iif(typeof(${text}) = 'real', ${allDigits(text)}, quote(${text}))`
  return `quote(${text})`
}

/** The result that Drizzle would have given for the plain selection. */
function decodeState(cells: Cell[], state: string): Row {
  const values = splitLiterals(state).map(parseLiteral)
  const result: Row = {}
  for (const [position, { alias, decode }] of cells.entries()) {
    const value = values[position]
    result[alias] = value === null ? null : decode(value)
  }
  return result
}

/** Splits at each comma that is outside quotes. Only a text literal can hold a comma. */
function splitLiterals(list: string): string[] {
  const literals: string[] = []
  let start = 0
  while (start < list.length) {
    // A text doubles its own quotes, so it looks like quoted pieces side by side.
    let afterQuotes = start
    while (list[afterQuotes] === "'") afterQuotes = list.indexOf("'", afterQuotes + 1) + 1

    const comma = list.indexOf(',', afterQuotes)
    const end = comma === -1 ? list.length : comma
    literals.push(list.slice(start, end))
    start = end + 1
  }
  return literals
}

function parseLiteral(literal: string): unknown {
  if (literal[0] === "'") return literal.slice(1, -1).replaceAll("''", "'")
  if (literal[0] === 'X') return Buffer.from(literal.slice(2, -1), 'hex')
  if (literal === 'NULL') return null

  const number = Number(literal.replace('Inf', 'Infinity'))
  const isHugeInteger = !Number.isSafeInteger(number) && /^-?\d+$/.test(literal)
  return isHugeInteger ? BigInt(literal) : number
}
