import {
  aliasedTableColumn,
  Column,
  getTableName,
  is,
  isSQLWrapper,
  isTable,
  Param,
  SQL,
  sql,
  StringChunk,
  Subquery,
  type Table,
} from 'drizzle-orm'
import { encodeUntyped } from '../../../model/values/values'

/** One piece of a statement: text, a name, a table, a column or a parameter. */
export type Token = SQL['queryChunks'][number]

const text = (value: string): Token => new StringChunk(value)

/** It is a list in Drizzle 0.45, and one string in 1.0. */
const textOf = (chunk: StringChunk): string => [chunk.value].flat().join('')

/** A piece of SQL as a flat list, with its subqueries opened. Drizzle makes the same statement of the list. */
export function tokensOf(chunk: unknown): Token[] {
  if (is(chunk, SQL)) return chunk.queryChunks.flatMap(tokensOf)
  if (Array.isArray(chunk)) {
    return [
      text('('),
      ...chunk.flatMap((member, position) => [
        ...(position ? [text(', ')] : []),
        ...tokensOf(member),
      ]),
      text(')'),
    ]
  }
  if (is(chunk, Subquery) && !chunk._.isWith) {
    return [text('('), ...tokensOf(chunk._.sql), text(') '), sql.identifier(chunk._.alias)]
  }
  if (chunk === undefined) return []
  const inner =
    isSQLWrapper(chunk) && !is(chunk, SQL.Aliased) && !is(chunk, Column) && !isTable(chunk)
      ? chunk.getSQL()
      : undefined
  // What has no parts gives itself as its SQL.
  return !inner || inner.queryChunks.includes(chunk as Token)
    ? [chunk as Token]
    : [text('('), ...tokensOf(inner), text(')')]
}

/** A table's name in the database, whatever alias it goes by. */
export function storedName(table: Table): string {
  return (table as unknown as Record<symbol, string>)[Symbol.for('drizzle:OriginalName')]!
}

function spell(token: Token): string {
  if (is(token, StringChunk)) return textOf(token)
  if (isTable(token)) return ` ${storedName(token)} `
  return isSQLWrapper(token) && !is(token, Param) && 'value' in token
    ? ` ${String(token.value)} `
    : ' '
}

/** The words that could name a table or a column, in lower case. The table in `table.column` is not among them. */
export function wordsOf(tokens: Token[]): Set<string> {
  return new Set(
    tokens
      .map(spell)
      .join('')
      .toLowerCase()
      .match(/[\p{L}\d_$]+(?![\p{L}\d_$]|["`\]]?\.)/gu),
  )
}

/** Text that is equal for equal SQL. */
export function signatureOf(tokens: Token[]): string {
  return JSON.stringify(
    tokens.map(token => {
      if (is(token, Column)) return { table: getTableName(token.table), column: token.name }
      if (is(token, Param)) return { value: encodeUntyped(token.value) }
      if (isTable(token)) return { table: storedName(token) }
      if (is(token, SQL.Aliased)) return token.fieldAlias
      if (!isSQLWrapper(token)) return { value: encodeUntyped(token) }
      // A view or a placeholder cannot be told from another here, so it equals nothing.
      return 'value' in token ? spell(token) : Math.random()
    }),
  )
}

/** The same SQL with no schema before the columns of one table, so that a subquery of that name can stand in for it. */
export function withoutSchema(tokens: Token[], table: Table): SQL {
  return new SQL(
    tokens.map(token =>
      is(token, Column) && token.table === table
        ? aliasedTableColumn(token, getTableName(table))
        : token,
    ),
  )
}

/** The columns and values of SQL that is only `eq(column, value)`, or several such joined by `and`. */
export function equalitiesOf(tokens: Token[]): [Column, unknown][] | undefined {
  const shape = tokens
    .map(token =>
      is(token, StringChunk)
        ? textOf(token)
        : is(token, Column)
          ? '\0C'
          : is(token, Param)
            ? '\0P'
            : '\0',
    )
    .join('')
  if (!/^\(*\0C = \0P(?:\)* and \(*\0C = \0P)*\)*$/.test(shape)) return undefined
  const params = tokens.filter(token => is(token, Param))
  return tokens
    .filter(token => is(token, Column))
    .map((column, position) => [column, params[position]!.value])
}
