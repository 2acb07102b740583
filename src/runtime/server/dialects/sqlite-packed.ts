import { Column, is, sql } from 'drizzle-orm'
import type { LibSQLDatabase } from 'drizzle-orm/libsql'
import type { Row } from '../../model/catalog'
import type { Packer } from './dialect'
import { decodingOf, render } from './expressions'

/** D1 promises a function no more arguments than this. */
const MAX_CELLS = 32

/**
 * A driver takes ten times as long to hand over a row as SQLite takes to write it as JSON. So the rows come as one text,
 * and each value then goes through Drizzle's decoder as it would have. Where JSON would not be exact, the plain way is taken.
 */
export const pack: Packer = (db, { outputs, selection }) => {
  const holdsBytes = ({ alias, field }: typeof outputs[number]): boolean => field?.type === 'custom' || (is(selection[alias], Column) && selection[alias].getSQLType() === 'blob')
  if (outputs.length > MAX_CELLS || outputs.some(holdsBytes)) return undefined

  const cells = outputs.map(({ alias, field }) => ({ alias, text: render(db, sql`${selection[alias]}`), isFraction: field?.type === 'real' || field?.type === 'decimal', decode: decodingOf(db, selection[alias]!) }))
  const list = (of: 'text' | 'alias'): string => `json_array(${cells.map(cell => cellSql(cell[of], cell.isFraction))})`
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
    try {
      const [row] = await (db as LibSQLDatabase).values<[string]>(isOne ? sql`${one}${rest}` : sql`${many}${rest})`)
      const results = (JSON.parse(row?.[0] ?? '[]') as unknown[][]).map(unpack)
      return results.includes(undefined) ? undefined : results as Row[]
    }
    catch (error) {
      // On D1, one text holds far less than a result may.
      if (!/SQLITE_(?:TOOBIG|NOMEM)/.test(String((error as Error).cause ?? error))) throw error
    }
  }
}

/** SQLite would take some bytes for its binary JSON, so any become a list, which `unpack` refuses. And it would write only 15 digits of a fraction. */
function cellSql(value: string, isFraction: boolean): string {
  return `case when ${value} >= x'' then json_array() ${isFraction ? `when typeof(${value}) = 'real' then json(printf('%!.18e', ${value})) ` : ''}else ${value} end`
}
