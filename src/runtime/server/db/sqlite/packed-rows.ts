/**
 * A fast path for reads. A driver takes ten times as long to hand over a row as SQLite takes to
 * write it as JSON. So the rows come as one JSON text, and each value then goes through Drizzle's
 * decoder.
 *
 * Invariant: the results are exactly those of the plain select. Where JSON would not be exact, this
 * file gives `undefined`, and the caller runs the plain select.
 */
import { sql } from 'drizzle-orm'
import { defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import type { Packer } from '../dialect'
import { causesOf } from '../failures'
import { render, selectFrom } from '../sql/expressions'
import { idOf } from '../sql/statement-shape'
import { allDigits, type Cell, cellsOf } from './cells'
import { statements } from './statements'

/** D1 promises a function no more arguments than this. */
const MAX_CELLS = 32

/** A row's values in the order of its cells, or `null` for a row that has bytes. */
type PackedRow = unknown[] | null

export const pack: Packer = (db, table, projection, order) => {
  const cells = cellsOf(db, projection)
  if (cells.length > MAX_CELLS || cells.some(cell => cell.mayHoldBytes)) return undefined

  const values = cells.map(({ text, alias }) => `${text} as ${alias}`)
  const select = sql.raw(`select ${values.join()} from ${render(db, sql`${table}`)}`)
  const orderBy = sql.raw(`order by ${render(db, order)}`)
  const selection = { json: sql.raw(`json_group_array(${rowJson(cells)})`).as('json') }

  return async (db, where, { limit, offset }) => {
    // For one row, preparing the longer statement costs more than the packing saves.
    if (limit === 1) return undefined

    const page = `limit ${limit} offset ${offset}`
    const name = `packed ${idOf(projection)} ${page}`

    try {
      const [result] = await statements.run(db, name, { where }, ({ where }) =>
        selectFrom(db, selection, sql`(${select} where ${where} ${orderBy} ${sql.raw(page)})`),
      )
      const { json } = defined(result, 'Expected an aggregate to give one row')
      return unpackRows(cells, JSON.parse(String(json)) as PackedRow[])
    } catch (error) {
      if (isTooLarge(error)) return undefined
      throw error
    }
  }
}

/** SQL for one row as a JSON array. */
function rowJson(cells: Cell[]): string {
  // By itself, SQLite would write only 15 digits of a fraction.
  const values = cells.map(({ alias, isFraction }) =>
    isFraction
      ? `case when typeof(${alias}) = 'real' then json(${allDigits(alias)}) else ${alias} end`
      : alias,
  )
  // SQLite would take some bytes for its binary JSON. Only bytes sort at or after the empty blob.
  const hasBytes = cells.map(({ alias }) => `${alias} >= x''`).join(' or ')
  return `case when ${hasBytes} then null else json_array(${values.join()}) end`
}

function unpackRows(cells: Cell[], packedRows: PackedRow[]): Row[] | undefined {
  const results: Row[] = []
  for (const values of packedRows) {
    if (!values) return undefined

    const result: Row = {}
    let position = 0
    for (const { alias, decode, isFraction } of cells) {
      const value = values[position++]
      if (!isExact(value, isFraction)) return undefined
      result[alias] = value === null ? null : decode(value)
    }
    results.push(result)
  }
  return results
}

/** Whether a value from JSON is surely the stored one. In SQLite, any column may hold any type. */
function isExact(value: unknown, isFraction: boolean): boolean {
  if (typeof value !== 'number') return value === null || typeof value === 'string'
  return Number.isInteger(value) ? Number.isSafeInteger(value) : isFraction
}

/** On D1, one text holds far less than a result may. */
function isTooLarge(error: unknown): boolean {
  return causesOf(error).some(({ message }) => /SQLITE_(?:TOOBIG|NOMEM)/.test(message))
}
