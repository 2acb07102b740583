/**
 * Looks inside the SQL that an app gives in its hooks and rules. It reads the chunks that Drizzle
 * has kept apart, and the words in their text. `outline/` parses them.
 *
 * This file leans on Drizzle's internals, as they are from 0.38 to 1.0: the classes of the chunks
 * in `SQL.queryChunks`, a subquery's `_`, and the symbols of a table that are named below.
 */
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
import { defined } from '../../../model/assert'
import { encodeUntyped } from '../../../model/values/values'

/** One piece of a statement: text, a name, a table, a column or a parameter. */
export type Token = SQL['queryChunks'][number]

const ORIGINAL_NAME = Symbol.for('drizzle:OriginalName')
const SCHEMA = Symbol.for('drizzle:Schema')
const IS_ALIAS = Symbol.for('drizzle:IsAlias')

/** A whole word that no dot follows, even after a closing quote. */
const UNQUALIFYING_WORD = /[\p{L}\d_$]+(?![\p{L}\d_$]|["`\]]?\.)/gu

/** `column = parameter`, once or joined by `and`, in the notation of `symbolOf`. */
const EQUALITIES = /^\(*\0C = \0P(?:\)* and \(*\0C = \0P)*\)*$/

const text = (value: string): Token => new StringChunk(value)

const inParentheses = (tokens: Token[]): Token[] => [text('('), ...tokens, text(')')]

/** A chunk's value is a list of strings up to Drizzle 0.45, and one string in 1.0. */
export function textOf(chunk: StringChunk): string {
  const value: string | string[] = chunk.value
  return typeof value === 'string' ? value : value.join('')
}

/** SQL as a flat list, with its subqueries opened. Drizzle makes the same statement of the list. */
export function tokensOf(chunk: unknown): Token[] {
  if (chunk === undefined) return []
  if (is(chunk, SQL)) return chunk.queryChunks.flatMap(tokensOf)

  if (Array.isArray(chunk)) {
    const members = chunk.flatMap((member, position) =>
      position === 0 ? tokensOf(member) : [text(', '), ...tokensOf(member)],
    )
    return inParentheses(members)
  }

  if (is(chunk, Subquery) && !chunk._.isWith) {
    return [text('('), ...tokensOf(chunk._.sql), text(') '), sql.identifier(chunk._.alias)]
  }

  const inner = wrappedSql(chunk)
  return inner ? inParentheses(tokensOf(inner)) : [chunk as Token]
}

/** The SQL inside a wrapper such as a query builder. A chunk that has no parts gives none. */
function wrappedSql(chunk: unknown): SQL | undefined {
  if (!isSQLWrapper(chunk)) return undefined
  if (is(chunk, SQL.Aliased) || is(chunk, Column) || isTable(chunk)) return undefined

  // A parameter, a name or a text gives SQL that consists of itself.
  const inner = chunk.getSQL()
  return inner.queryChunks.includes(chunk) ? undefined : inner
}

/** A table's name in the database, whatever alias it goes by. */
export function storedName(table: Table): string {
  const name = (table as unknown as Record<symbol, string>)[ORIGINAL_NAME]
  return defined(name, 'Expected Drizzle to keep the original name of a table')
}

/** The names by which Drizzle refers to a table: its alias, or its schema and its own name. */
export function writtenPath(table: Table): string[] {
  const symbols = table as unknown as Record<symbol, unknown>
  const schema = symbols[IS_ALIAS] ? undefined : schemaOf(table)
  return schema === undefined ? [getTableName(table)] : [schema, getTableName(table)]
}

function schemaOf(table: Table): string | undefined {
  return (table as unknown as Record<symbol, string | undefined>)[SCHEMA]
}

/** The text or the name that a token puts in a statement. Columns and values give a space. */
function spell(token: Token): string {
  if (is(token, StringChunk)) return textOf(token)
  if (isTable(token)) return ` ${storedName(token)} `

  const isName = isSQLWrapper(token) && !is(token, Param) && 'value' in token
  return isName ? ` ${String(token.value)} ` : ' '
}

/**
 * The words that could name a table or a column, in lower case. The table in `table.column` is not
 * among them.
 */
export function wordsOf(tokens: Token[]): Set<string> {
  const statement = tokens.map(spell).join('').toLowerCase()
  return new Set(statement.match(UNQUALIFYING_WORD))
}

/** Whether the SQL has `table.*`. */
export function hasQualifiedStar(tokens: Token[]): boolean {
  return /\.\s*\*/.test(tokens.map(spell).join(''))
}

/** Text that is equal only for equal SQL. */
export function signatureOf(tokens: Token[]): string {
  return JSON.stringify(tokens.map(describeToken))
}

function describeToken(token: Token): unknown {
  if (is(token, Column)) return { table: getTableName(token.table), column: token.name }
  if (is(token, Param)) return { value: encodeUntyped(token.value) }
  if (isTable(token)) return { table: storedName(token), schema: schemaOf(token) }
  if (is(token, SQL.Aliased)) return token.fieldAlias
  if (!isSQLWrapper(token)) return { value: encodeUntyped(token) }
  if ('value' in token) return spell(token)

  // A view or a placeholder cannot be told from another here, so it is made to equal nothing.
  return Math.random()
}

/**
 * The same SQL with no schema before the columns of one table, so that a subquery that has the
 * table's name can stand in for the table.
 */
export function withoutSchema(tokens: Token[], table: Table): SQL {
  const unqualified = tokens.map(token => {
    const isOwnColumn = is(token, Column) && token.table === table
    return isOwnColumn ? aliasedTableColumn(token, getTableName(table)) : token
  })
  return new SQL(unqualified)
}

/** The columns and values of SQL that is only `eq(column, value)`, or an `and` of several. */
export function equalitiesOf(tokens: Token[]): [Column, unknown][] | undefined {
  if (!EQUALITIES.test(tokens.map(symbolOf).join(''))) return undefined

  const columns = tokens.filter(token => is(token, Column))
  const params = tokens.filter(token => is(token, Param))
  return columns.map((column, position) => {
    const param = defined(params[position], 'Expected a parameter for each column')
    return [column, param.value]
  })
}

/** Text stands for itself, `\0C` for a column, `\0P` for a parameter and `\0` for all else. */
function symbolOf(token: Token): string {
  if (is(token, StringChunk)) return textOf(token)
  if (is(token, Column)) return '\0C'
  return is(token, Param) ? '\0P' : '\0'
}
