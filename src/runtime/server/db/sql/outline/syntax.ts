/** How the databases differ in reading the text of a condition. */
import type { DialectName } from '../../../../model/schema/manifest'

/** A name of a schema, a table or a column, as the SQL spells it. */
export interface Identifier {
  name: string
  isQuoted: boolean
}

export interface Syntax {
  /** The characters that surely quote a name. */
  quotes: string
  /** Text that shifts the parameters that follow, even from inside a string or a comment. */
  parameterMark?: string
  /** The characters whose meaning is not followed here, outside of strings and names. */
  unreadable: RegExp
  /** The operators that bind less tightly than `and`, other than `or`. */
  looseOperators: RegExp | undefined
  /** The words that give a value of the session, even if a column has the same name. */
  sessionWords: RegExp
  /** The form in which the database compares the name of a column. */
  foldColumn: (identifier: Identifier) => string
  /** The form in which two names of tables are surely the same. */
  foldTable: (identifier: Identifier) => string
}

const asciiLowerCase = ({ name }: Identifier): string =>
  name.replace(/[A-Z]/g, letter => letter.toLowerCase())

const lowerCaseUnlessQuoted = (identifier: Identifier): string =>
  identifier.isQuoted ? identifier.name : asciiLowerCase(identifier)

export const SYNTAXES: Record<DialectName, Syntax> = {
  sqlite: {
    quotes: '"`',
    parameterMark: '?',
    unreadable: /[@:#[\]]/,
    looseOperators: undefined,
    sessionWords: /^current_(?:date|time|timestamp)$/,
    foldColumn: asciiLowerCase,
    foldTable: asciiLowerCase,
  },
  postgresql: {
    quotes: '"',
    unreadable: /`/,
    looseOperators: undefined,
    sessionWords:
      /^(?:(?:session_|system_)?user|localtime(?:stamp)?|current_(?:date|time|timestamp|user|role|schema|catalog))$/,
    foldColumn: lowerCaseUnlessQuoted,
    foldTable: lowerCaseUnlessQuoted,
  },
  mysql: {
    // Double quotes make a string or a name, by the server's mode.
    quotes: '`',
    parameterMark: '?',
    unreadable: /[@:#[\]]/,
    looseOperators: /^xor$|\|\|/,
    sessionWords: /^(?:localtime(?:stamp)?|(?:current|utc)_(?:date|time|timestamp|user|role))$/,
    foldColumn: asciiLowerCase,
    // Whether case counts depends on the server's file system.
    foldTable: ({ name }) => name,
  },
}
