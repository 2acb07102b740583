import type { Failure } from '../dialect'

const CONSTRAINTS: Record<string, Failure['kind']> = {
  UNIQUE: 'unique',
  'FOREIGN KEY': 'foreign_key',
  'NOT NULL': 'not_null',
  CHECK: 'check',
}

const CONSTRAINT_FAILED = /(UNIQUE|FOREIGN KEY|NOT NULL|CHECK) constraint failed(?:: (.*))?/

/** D1 sets these limits far lower than SQLite does. */
const LIMITS = [
  { said: 'too many SQL variables', meaning: 'too many values in one statement' },
  { said: 'too many columns', meaning: 'too many fields in one statement' },
  { said: 'pattern too complex', meaning: 'the pattern is too long' },
  { said: 'Expression tree is too large', meaning: 'the condition is nested too deeply' },
  { said: 'statement too long', meaning: 'the condition is too long' },
  { said: 'string or blob too big', meaning: 'a value is too large' },
]

/** Recognises an error of SQLite by its message, which is all that every driver passes on. */
export function explain({ message }: Error): Failure | undefined {
  if (/SQLITE_BUSY|TRANSACTION_ACTIVE|database is locked/.test(message)) return { kind: 'busy' }

  const limit = LIMITS.find(({ said }) => message.includes(said))
  if (limit) return { kind: 'limit', quote: limit.meaning }

  // D1 puts the code after the message.
  const withoutCode = message.replace(/: SQLITE_CONSTRAINT.*/, '')
  const [, type = '', detail = ''] = CONSTRAINT_FAILED.exec(withoutCode) ?? []
  const kind = CONSTRAINTS[type]
  if (!kind) return undefined

  // The detail is the name of a check, or "index 'name'", or a list of "table.column".
  return {
    kind,
    constraint: kind === 'check' ? detail : /^index '(.*)'/.exec(detail)?.[1],
    columns: detail.split(', ').map(name => name.slice(name.indexOf('.') + 1)),
  }
}
