/** SQL's `like`, with each database's rules for case and escapes. */
import { defined } from '../assert'
import type { DialectName } from '../schema/manifest'
import { foldText } from './collation'

// A compiled pattern is a list of tokens. Each is a code point, or one of these wildcards.
const ANY_TEXT = -1
const ANY_CHARACTER = -2

/** Returns a function that says whether a text matches the pattern. */
export function compileLike(
  pattern: string,
  dialect: DialectName,
  ignoreCase: boolean | 'ascii',
  escape = false,
): (text: string) => boolean {
  const fold = (text: string): string => {
    // SQLite always ignores the case of ASCII letters, and never that of other letters.
    if (dialect === 'sqlite' || ignoreCase === 'ascii') {
      return text.replace(/[A-Z]+/g, letters => letters.toLowerCase())
    }
    if (!ignoreCase) return text
    return dialect === 'mysql' ? foldText(text) : text.toLowerCase()
  }

  // SQLite has no escape character unless it is given one. The others have the backslash.
  const character = dialect === 'sqlite' && !escape ? /./gsu : /\\?./gsu
  const tokens = (fold(pattern).match(character) ?? []).map(toToken)
  return text => matchesTokens(tokens, fold(text))
}

/** Takes one character of a pattern, with the backslash before it if it is escaped. */
function toToken(character: string): number {
  if (character === '%') return ANY_TEXT
  if (character === '_') return ANY_CHARACTER
  return codePointAt(character, /^\\./s.test(character) ? 1 : 0)
}

function codePointAt(text: string, at: number): number {
  return defined(text.codePointAt(at), 'Expected a position inside the text')
}

function nextPosition(text: string, at: number): number {
  return at + (codePointAt(text, at) > 0xffff ? 2 : 1)
}

/**
 * On a mismatch, this backtracks only to the last `%`. So no pattern takes more than
 * text length × pattern length steps, where a regular expression could take exponential time.
 */
function matchesTokens(tokens: number[], text: string): boolean {
  let token = 0
  let at = 0
  // The token after the last `%`, and the position in the text where that `%` ends so far.
  let retryToken = -1
  let retryAt = 0

  while (at < text.length) {
    if (tokens[token] === ANY_TEXT) {
      token++
      retryToken = token
      retryAt = at
    } else if (tokens[token] === ANY_CHARACTER || tokens[token] === text.codePointAt(at)) {
      token++
      at = nextPosition(text, at)
    } else if (retryToken < 0) {
      return false
    } else {
      // Let the last `%` take one more character.
      retryAt = nextPosition(text, retryAt)
      token = retryToken
      at = retryAt
    }
  }

  while (tokens[token] === ANY_TEXT) token++
  return token === tokens.length
}
