/** What a login name and a password have to look like, and the form in which they are stored. */
import { type FieldIssue, fieldError } from '../../../model/errors'
import type { Row } from '../../../model/schema/catalog'
import { hashPassword } from './passwords'

/** The fields that never leave the server, and that no request may set. */
export const SECRET_FIELDS = ['passwordHash', 'logins']

const MIN_PASSWORD_LENGTH = 8
const MAX_PASSWORD_LENGTH = 1000
const MAX_NAME_LENGTH = 320

// Neither format allows a colon, since HTTP Basic ends the name at the first one.
const EMAIL_FORMAT = { pattern: /^[^\s:@]+@[^\s:@]+$/, message: 'must be an e-mail address' }
const NAME_FORMAT = { pattern: /^[^:]+$/, message: 'must not be empty or have a colon' }

/** The spelling in which a login name is stored and looked up. */
export function normalizeName(name: string): string {
  return name.trim().normalize('NFKC').toLowerCase()
}

/** Whether a name that was given to sign in is safe to look up in the database. */
export function isPlausibleName(name: unknown): name is string {
  return typeof name === 'string' && name.length <= MAX_NAME_LENGTH && !name.includes('\0')
}

/** Whether a password that was given to sign in is safe to hash. */
export function isPlausiblePassword(password: unknown): password is string {
  return typeof password === 'string' && password.length <= MAX_PASSWORD_LENGTH
}

function isValidNewPassword(password: unknown): password is string {
  return isPlausiblePassword(password) && password.length >= MIN_PASSWORD_LENGTH
}

/**
 * Validates the fields of a new or changed account, and returns them with the login name
 * normalized and the password hashed. A password of `undefined` is left as it is.
 */
export async function toStoredFields(
  { table, login: loginField }: { table: string; login: string },
  fields: Row,
  password: unknown,
): Promise<Row> {
  const givenName = fields[loginField]
  const name = typeof givenName === 'string' ? normalizeName(givenName) : undefined
  const format = loginField === 'email' ? EMAIL_FORMAT : NAME_FORMAT

  const issues: FieldIssue[] = []
  for (const field of SECRET_FIELDS) {
    if (field in fields) issues.push({ field, message: 'cannot be set' })
  }
  if (name !== undefined && !format.pattern.test(name)) {
    issues.push({ field: loginField, message: format.message })
  }
  if (password !== undefined && !isValidNewPassword(password)) {
    const message = `must have ${MIN_PASSWORD_LENGTH} to ${MAX_PASSWORD_LENGTH} characters`
    issues.push({ field: 'password', message })
  }
  if (issues.length) throw fieldError('invalid_body', table, issues)

  const stored = { ...fields }
  if (name) stored[loginField] = name
  if (typeof password === 'string') stored.passwordHash = await hashPassword(password)
  return stored
}
