import { sql } from 'drizzle-orm'
import type { Row } from '../../../model/schema/catalog'
import type { Packer } from '../dialect'
import { render, selectFrom } from '../sql/expressions'
import { causesOf } from '../failures'
import { reuse } from '../sql/statement-cache'
import { idOf } from '../sql/statement-shape'
import { cellsOf } from './cells'

/** D1 promises a function no more arguments than this. */
const MAX_CELLS = 32

/**
 * A driver takes ten times as long to hand over a row as SQLite takes to write it as JSON. So the rows come as one text,
 * and each value then goes through Drizzle's decoder as it would have. Where JSON would not be exact, the plain way is taken.
 */
export const pack: Packer = (db, table, projection) => {
  const cells = cellsOf(db, projection)
  if (cells.length > MAX_CELLS || cells.some(cell => cell.mayHoldBytes)) return undefined

  const from = render(db, sql`${table}`)
  const one = {
    json: sql.raw(rowSql(cells.map(({ text, isFraction }) => [text, isFraction]))).as('json'),
  }
  const many = {
    json: sql
      .raw(`json_group_array(${rowSql(cells.map(({ alias, isFraction }) => [alias, isFraction]))})`)
      .as('json'),
  }
  const inner = `select ${cells.map(({ text, alias }) => `${text} as ${alias}`)} from ${from}`

  function unpack(values: unknown[] | null): Row | undefined {
    if (!values) return undefined
    const result: Row = {}
    for (let position = 0; position < cells.length; position++) {
      const { alias, decode, isFraction } = cells[position]!
      const value = values[position]
      // Any column may hold anything.
      if (
        typeof value === 'number'
          ? !Number.isSafeInteger(value) && (!isFraction || Number.isInteger(value))
          : value !== null && typeof value !== 'string'
      ) {
        return undefined
      }
      result[alias] = value === null ? null : decode(value)
    }
    return result
  }

  return async (db, { where, rest, isOne }) => {
    try {
      const [result] = await reuse(
        db,
        `packed ${idOf(projection)} ${rest}`,
        { where },
        ({ where }) =>
          isOne
            ? selectFrom(db, one, sql`${sql.raw(from)} where ${where} ${sql.raw(rest)}`)
            : selectFrom(db, many, sql`(${sql.raw(inner)} where ${where} ${sql.raw(rest)})`),
      )
      const parsed = JSON.parse(String(result?.json ?? null)) as never
      const results = (!result ? [] : isOne ? [parsed] : parsed).map(unpack)
      return results.includes(undefined) ? undefined : (results as Row[])
    } catch (error) {
      // On D1, one text holds far less than a result may.
      if (!causesOf(error).some(({ message }) => /SQLITE_(?:TOOBIG|NOMEM)/.test(message))) {
        throw error
      }
    }
  }
}

/** SQLite would take some bytes for its binary JSON, so a row that has any is NULL. And it would write only 15 digits of a fraction. */
function rowSql(cells: [value: string, isFraction: boolean][]): string {
  const values = cells.map(([value, isFraction]) =>
    isFraction
      ? `case when typeof(${value}) = 'real' then json(printf('%!.18e', ${value})) else ${value} end`
      : value,
  )
  return `case when ${cells.map(([value]) => `${value} >= x''`).join(' or ')} then null else json_array(${values}) end`
}
