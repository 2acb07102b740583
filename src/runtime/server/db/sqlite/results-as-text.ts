/**
 * The results of any select as one text, which is exact and has only letters, digits and `,;.+-`.
 * So it comes through the message of an error unchanged, and no stored text can pass for a message.
 *
 * Each row begins with `;`, and each value with `,` and the first letter of its type.
 */
import { type SQL, sql } from 'drizzle-orm'
import { chunks } from '../../../model/chunks'
import type { Row } from '../../../model/schema/catalog'
import type { Select } from '../batched/batching'
import { decodingOf } from '../sql/expressions'
import { allDigits } from './cells'

/** D1 limits the depth of an expression, so values are joined in groups. */
const GROUP_SIZE = 10

export function resultsAsText({ statement, fields }: Select): SQL {
  const names = Object.keys(fields).map((_, position) => `v${position}`)
  const groups = chunks(names, GROUP_SIZE).map(group => `(${group.map(valueSql).join(' || ')})`)

  const table = sql.raw(`_rstore_results(${names.join()})`)
  const text = sql.raw(`coalesce(group_concat(';' || ${groups.join(' || ')}, ''), '')`)
  return sql`(with ${table} as ${statement} select ${text} from _rstore_results)`
}

/** What Drizzle would have given for the select. */
export function parseResults(db: unknown, { fields }: Select, text: string): Row[] {
  const outputs = Object.entries(fields).map(([name, expression]) => {
    return { name, decode: decodingOf(db, expression) }
  })

  const [, ...rows] = text.split(';')
  return rows.map(row => {
    const [, ...cells] = row.split(',')
    const entries = outputs.map(({ name, decode }, position) => {
      const value = parseValue(cells[position] ?? '')
      return [name, value === null ? null : decode(value)]
    })
    return Object.fromEntries(entries)
  })
}

function valueSql(name: string): string {
  const cases = `when 'integer' then ${name} when 'real' then ${allDigits(name)} else hex(${name})`
  return `(',' || substr(typeof(${name}), 1, 1) || case typeof(${name}) ${cases} end)`
}

function parseValue(cell: string): unknown {
  const content = cell.slice(1)
  switch (cell[0]) {
    case 'i':
    case 'r':
      return Number(content.replace('Inf', 'Infinity'))
    case 't':
      return Buffer.from(content, 'hex').toString()
    case 'b':
      return Buffer.from(content, 'hex')
    default:
      return null
  }
}
