import type { DialectName } from '../schema/manifest'
import { foldText } from './collation'

const ANY_TEXT = -1
const ANY_CHARACTER = -2

/**
 * Compiles a `like` pattern. It goes back to the last `%` only, so no pattern takes more than
 * text length × pattern length steps, where a regular expression could take exponential time.
 */
export function compileLike(
  pattern: string,
  dialect: DialectName,
  ignoreCase: boolean | 'ascii',
  escape = false,
): (text: string) => boolean {
  const fold = (text: string): string => {
    // SQLite ignores the case of ASCII letters always, and of other letters never.
    if (dialect === 'sqlite' || ignoreCase === 'ascii') {
      return text.replace(/[A-Z]+/g, letters => letters.toLowerCase())
    }
    return !ignoreCase ? text : dialect === 'mysql' ? foldText(text) : text.toLowerCase()
  }
  // SQLite has no escape character unless it is given one. The others have the backslash.
  const tokens = (
    fold(pattern).match(dialect === 'sqlite' && !escape ? /./gsu : /\\?./gsu) ?? []
  ).map(token =>
    token === '%' ? ANY_TEXT : token === '_' ? ANY_CHARACTER : [...token].at(-1)!.codePointAt(0)!,
  )

  return input => {
    const text = fold(input)
    const after = (at: number): number => at + (text.codePointAt(at)! > 0xffff ? 2 : 1)
    let token = 0
    let at = 0
    let retryToken = -1
    let retryAt = 0
    while (at < text.length) {
      if (tokens[token] === ANY_TEXT) {
        retryToken = ++token
        retryAt = at
      } else if (tokens[token] === ANY_CHARACTER || tokens[token] === text.codePointAt(at)) {
        token++
        at = after(at)
      } else if (retryToken < 0) {
        return false
      } else {
        token = retryToken
        at = retryAt = after(retryAt)
      }
    }
    while (tokens[token] === ANY_TEXT) token++
    return token === tokens.length
  }
}
