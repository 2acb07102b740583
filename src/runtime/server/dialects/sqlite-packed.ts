import { sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import type { Row } from '../../model/catalog'
import type { Packer } from './dialect'
import { decodingOf, render } from './expressions'

/** A function of SQLite's takes at most 127 arguments in some builds. */
const MAX_CELLS = 120

/**
 * A driver takes ten times as long to hand over a row as SQLite takes to write it as JSON. So the rows come as one text,
 * and each value then goes through Drizzle's decoder as it would have. Where JSON would not be exact, the plain way is taken.
 */
export const pack: Packer = (db, { outputs, selection }) => {
  // JSON has no bytes.
  let isFit = outputs.length <= MAX_CELLS && outputs.every(({ field }) => !field || (field.type !== 'bytes' && field.type !== 'custom' && field.storedAs !== 'digits'))
  const cells = outputs.map(({ alias, field }) => ({ alias, text: render(db, sql`${selection[alias]}`), isFraction: field?.type === 'real' || field?.type === 'decimal', decode: decodingOf(db, selection[alias]!) }))
  // By itself, SQLite writes only 15 digits of a fraction.
  const list = (of: 'text' | 'alias'): string => `json_array(${cells.map(cell => cell.isFraction ? `iif(typeof(${cell[of]}) = 'real', json(printf('%!.18e', ${cell[of]})), ${cell[of]})` : cell[of])})`
  const one = sql.raw(`select '[' || ${list('text')} || ']' from `)
  const many = sql.raw(`select json_group_array(${list('alias')}) from (select ${cells.map(({ text, alias }) => `${text} as ${alias}`)} from `)

  function unpack(values: unknown[]): Row | undefined {
    const result: Row = {}
    for (let position = 0; position < cells.length; position++) {
      const { alias, decode, isFraction } = cells[position]!
      const value = values[position]
      // Any column may hold anything.
      if (typeof value === 'number' ? !Number.isSafeInteger(value) && (!isFraction || Number.isInteger(value)) : value !== null && typeof value !== 'string') return undefined
      result[alias] = value === null ? null : decode(value)
    }
    return result
  }

  return async (db, rest, isOne) => {
    if (!isFit) return undefined
    try {
      const [row] = await (db as LibSQLDatabase).values<[string]>(isOne ? sql`${one}${rest}` : sql`${many}${rest})`)
      const results = (JSON.parse(row?.[0] ?? '[]') as unknown[][]).map(unpack)
      return results.includes(undefined) ? undefined : results as Row[]
    }
    catch (error) {
      if (!`${(error as Error).cause ?? error}`.includes('JSON cannot hold BLOB')) throw error
      isFit = false
    }
  }
}
