import { type SQL, sql } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'
import type { Expression } from '../sql/expressions'
import type { Projection } from '../sql/projection'
import { cellsOf } from './cells'

/** How a write gets its row from SQLite. */
export interface WrittenRow {
  /** All its values as SQL literals in one text, which is equal only for equal rows. */
  state: SQL.Aliased
  /** The state alone is selected, and the values are read from it. */
  isQuoted: boolean
  selection: Record<string, Expression>
  toRow: (result: Row) => Row
}

const made = new WeakMap<Projection, WrittenRow[]>()

/**
 * On a file, libsql spends more on each column of a result than SQLite does on the write. A write cannot be run again
 * if JSON turns out to be inexact, as a read can, so its row comes as literals, which are exact for any value.
 */
export function writtenRowOf(db: unknown, projection: Projection): WrittenRow {
  if (!made.has(projection)) made.set(projection, bothWays(db, projection))
  return made.get(projection)![
    +((db as { session?: { client?: { protocol?: string } } }).session?.client?.protocol === 'file')
  ]!
}

function bothWays(db: unknown, projection: Projection): [plain: WrittenRow, onLibsql: WrittenRow] {
  const cells = cellsOf(db, projection)
  // `quote` drops digits that SQLite's own parser does not need, and JavaScript's may.
  const literals = cells.map(({ text, isFraction }) =>
    isFraction
      ? `iif(typeof(${text}) = 'real', printf('%!.18e', ${text}), quote(${text}))`
      : `quote(${text})`,
  )
  const state = sql.raw(literals.join(` || ',' || `)).as('state')
  const plain: WrittenRow = {
    state,
    isQuoted: false,
    selection: projection.selection,
    toRow: result => projection.toRow(result),
  }
  if (cells.some(cell => cell.mayHoldBytes)) return [plain, plain]

  function toRow(result: Row): Row {
    const values = parseLiterals(result.state as string)
    const decoded: Row = {}
    cells.forEach(
      ({ alias, decode }, position) =>
        (decoded[alias] = values[position] === null ? null : decode(values[position])),
    )
    return projection.toRow(decoded)
  }
  return [plain, { state, isQuoted: true, selection: { state }, toRow }]
}

/** Reads literals that have commas between them. Only text can hold a comma, and it doubles its quotes. */
function parseLiterals(list: string): unknown[] {
  const values: unknown[] = []
  for (let start = 0; start < list.length;) {
    let end = start
    while (list[end] === "'") end = list.indexOf("'", end + 1) + 1
    end = list.indexOf(',', end)
    if (end < 0) end = list.length
    values.push(parseLiteral(list.slice(start, end)))
    start = end + 1
  }
  return values
}

function parseLiteral(literal: string): unknown {
  if (literal[0] === "'") return literal.slice(1, -1).replaceAll("''", "'")
  if (literal[0] === 'X') return Buffer.from(literal.slice(2, -1), 'hex')
  if (literal === 'NULL') return null
  const number = Number(literal.replace('Inf', 'Infinity'))
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(literal) ? number : BigInt(literal)
}
