/**
 * Turns the app's SQL into words, names and values, nested by their parentheses. A table or a
 * column that the app has interpolated becomes the name that Drizzle writes for it, since that name
 * is all that the database sees.
 *
 * The lexer gives up on anything that could hide where a string, a name or a comment ends.
 */
import { Column, is, isSQLWrapper, isTable, Name, Param, StringChunk } from 'drizzle-orm'
import { textOf, type Token, writtenPath } from '../app-sql'
import type { Identifier, Syntax } from './syntax'

interface Spelled {
  /** What the SQL says. It is empty for a parameter. */
  text: string
  /** A sign, or in lower case a lone name without quotes, which may be a keyword. */
  word?: string
}

/** One name, or several with dots between them. */
export interface Path extends Spelled {
  kind: 'path'
  parts: Identifier[]
  /** The column that the app has interpolated here. */
  column?: Column
}

/** A literal or a parameter. */
export interface Value extends Spelled {
  kind: 'value'
  value: unknown
  /** What converts a parameter for the driver. */
  encoder?: Param['encoder']
}

/** What is between a pair of parentheses. */
export interface Group extends Spelled {
  kind: 'group'
  members: Lexeme[]
}

/** An operator, a comma, or something that is passed over. */
interface Sign extends Spelled {
  kind: 'sign'
}

export type Lexeme = Path | Value | Group | Sign

/** PostgreSQL nests comments, and MySQL runs those that start with `!`. Neither kind is matched. */
const BLANK = /[ \t\r\n]+|--[ \t][^\r\n]*\r?\n|\/\*(?![!+]|M!)[^*]*(?<!\/)\*\//y
/** A backslash escapes a quote on some servers, so a string that has one is not matched. */
const QUOTED = /'(?:[^'\\]|'')*'|"(?:[^"\\]|"")*"|`(?:[^`]|``)*`/y
const WORD = /[\p{L}_][\p{L}\d_$]*/uy
const NUMBER = /\d+(?:\.\d+)?(?![\p{L}\d_$.])/uy
const SIGN = /[(),.[\]]|[-+*/<>=~!@#%^&|?:]+/y
const COMMENT_START = /--|\/\*/

/** The lexemes of some SQL, or `undefined` if they are not sure. */
export function lex(
  tokens: Token[],
  syntax: Syntax,
  nameOf: (column: Column) => string,
): Lexeme[] | undefined {
  const flat: Lexeme[] = []
  let text = ''

  for (const token of tokens) {
    if (is(token, StringChunk)) {
      text += textOf(token)
      continue
    }

    const lexeme = lexChunk(token, nameOf)
    if (!lexeme || !lexText(text, syntax, flat)) return undefined
    append(flat, lexeme)
    text = ''
  }
  return lexText(text, syntax, flat) ? nest(flat) : undefined
}

/** Some lexemes as tokens again, which are only good for finding the names that they mention. */
export function mentionsOf(lexemes: Lexeme[]): Token[] {
  return lexemes.flatMap(lexeme => {
    if (lexeme.kind === 'group') return mentionsOf(lexeme.members)
    return (lexeme.kind === 'path' && lexeme.column) || new StringChunk(` ${lexeme.text} `)
  })
}

function lexChunk(token: Token, nameOf: (column: Column) => string): Lexeme | undefined {
  if (is(token, Name)) return quotedPath([token.value])
  if (isTable(token)) return quotedPath(writtenPath(token))

  if (is(token, Column)) {
    // Drizzle 1.0 writes a column that has an alias without its table.
    const { isAlias } = token as { isAlias?: boolean }
    const names = isAlias ? [token.name] : [...writtenPath(token.table), nameOf(token)]
    return { ...quotedPath(names), column: token }
  }
  if (is(token, Param)) {
    const { value, encoder } = token
    return isSQLWrapper(value) ? undefined : { kind: 'value', text: '', value, encoder }
  }

  // What is left is a plain value, or else a view, an alias or a placeholder.
  return isSQLWrapper(token)
    ? { kind: 'sign', text: '' }
    : { kind: 'value', text: '', value: token }
}

function quotedPath(names: string[]): Path {
  const parts = names.map(name => ({ name, isQuoted: true }))
  return { kind: 'path', text: names.join('.'), parts }
}

/** Adds the lexemes of a text to a list. Returns whether all of the text could be read. */
function lexText(text: string, syntax: Syntax, flat: Lexeme[]): boolean {
  if (syntax.parameterMark && text.includes(syntax.parameterMark)) return false
  let position = 0

  function take(pattern: RegExp): string | undefined {
    pattern.lastIndex = position
    const found = pattern.exec(text)?.[0]
    position += found?.length ?? 0
    return found
  }

  function next(): Lexeme | undefined {
    const word = take(WORD)
    if (word) {
      const parts = [{ name: word, isQuoted: false }]
      return { kind: 'path', text: word, word: word.toLowerCase(), parts }
    }

    const quoted = take(QUOTED)
    if (quoted) return lexQuoted(quoted, syntax)

    const number = take(NUMBER)
    if (number) {
      // A fraction is exact in SQL, and may be rounded to a whole number here.
      const isWhole = !number.includes('.')
      return isWhole
        ? { kind: 'value', text: '', value: Number(number) }
        : { kind: 'sign', text: '' }
    }

    const sign = take(SIGN)
    if (!sign || COMMENT_START.test(sign) || syntax.unreadable.test(sign)) return undefined
    return { kind: 'sign', text: sign, word: sign }
  }

  while (position < text.length) {
    if (take(BLANK)) continue

    const lexeme = next()
    if (!lexeme) return false
    append(flat, lexeme)
  }
  return true
}

function lexQuoted(text: string, syntax: Syntax): Lexeme | undefined {
  const quote = text.charAt(0)
  const content = text.slice(1, -1).replaceAll(quote + quote, quote)

  if (quote === "'") return { kind: 'value', text, value: content }
  if (syntax.quotes.includes(quote)) return quotedPath([content])
  return syntax.unreadable.test(quote) ? undefined : { kind: 'sign', text }
}

/** Adds a lexeme to a list. A name after a dot is no keyword, and extends the path before it. */
function append(flat: Lexeme[], lexeme: Lexeme): void {
  if (lexeme.kind !== 'path' || flat.at(-1)?.word !== '.') {
    flat.push(lexeme)
    return
  }

  const before = flat.at(-2)
  if (before?.kind !== 'path') {
    flat.push({ kind: 'sign', text: lexeme.text })
    return
  }

  const text = `${before.text}.${lexeme.text}`
  flat.splice(-2, 2, { kind: 'path', text, parts: [...before.parts, ...lexeme.parts] })
}

/** Makes a group of each pair of parentheses. Square brackets leave a sign before their group. */
function nest(flat: Lexeme[]): Lexeme[] | undefined {
  const enclosing: Lexeme[][] = []
  let members: Lexeme[] = []

  for (const lexeme of flat) {
    const { word } = lexeme
    if (word === '(' || word === '[') {
      if (word === '[') members.push(lexeme)
      enclosing.push(members)
      members = []
    } else if (word === ')' || word === ']') {
      const outer = enclosing.pop()
      if (!outer) return undefined
      outer.push({ kind: 'group', text: '', members })
      members = outer
    } else {
      members.push(lexeme)
    }
  }
  return enclosing.length ? undefined : members
}
