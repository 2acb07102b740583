/**
 * Accounts with passwords, in a table of the app's.
 *
 * A login is one browser's signed-in state. Its id is kept in the browser's session cookie and in
 * the account's `logins` field, so the server can end a login by removing the id from that field.
 *
 * Invariants:
 * - No `Account` that this class returns has `passwordHash` or `logins`, and built-in rules hide
 *   both fields from every route.
 * - An unknown name and a wrong password give the same error, and both cost one hash.
 * - A new password ends the account's other logins, including one that is just being created.
 */
import { createHmac, randomBytes } from 'node:crypto'
import { defined } from '../../../model/assert'
import { eq } from '../../../model/conditions/operators'
import type { Condition } from '../../../model/conditions/types'
import { StoreError } from '../../../model/errors'
import { randomId } from '../../../model/random-id'
import type { User } from '../../../model/schema/app-schema'
import { type Field, fieldOf, omit, type Row } from '../../../model/schema/catalog'
import { sameValue } from '../../../model/values/values'
import type { RuleContext } from '../../access/rules'
import type { CountStorage } from '../../load/shared-counts'
import type { WriteContext } from '../../mutations/context'
import { resolveCollection } from '../../resolve-collection'
import { AccountRows } from './account-rows'
import { AttemptLimiter } from './attempt-limiter'
import {
  isPlausibleName,
  isPlausiblePassword,
  normalizeName,
  SECRET_FIELDS,
  toStoredFields,
} from './credentials'
import { verifyPassword } from './passwords'

export interface AccountsOptions {
  /** The name of the table's export. */
  table: string
  /** The field that people sign in with. */
  login: string
  /** Who may create an account: anyone, or only an administrator. */
  signUp: 'open' | 'admin'
}

/** An account, without its secrets. */
export type Account = User & Row

/** One browser's signed-in state. */
export interface Login {
  account: Account
  /** The time at which the login began, a dot, and a random id. */
  id: string
}

/** The value of `role` that makes an account an administrator. */
export const ADMIN = 'admin'

/** Past this many, the oldest login of an account ends. */
const MAX_LOGINS = 20
/** 30 days, in milliseconds. */
const LOGIN_LIFETIME = 30 * 86_400_000
const MAX_UPDATE_ATTEMPTS = 20
const MAX_VERIFIED_DIGESTS = 1000
/**
 * The failed attempts that are allowed in the limiter's window. The lowest limit is counted for
 * each address, so an attacker who reaches it does not lock out the account's owner elsewhere.
 */
const MAX_FAILURES = { accountAtAddress: 10, account: 100, address: 200 }

export class Accounts {
  readonly rows: AccountRows
  readonly options: AccountsOptions
  readonly #secretFields: Field[]
  readonly #attempts: AttemptLimiter
  /**
   * Digests of the passwords that were recently correct. Scripts send their password with every
   * request, and scrypt is too slow to run each time.
   */
  readonly #verifiedDigests = new Set<string>()
  /** The random key of those digests, which never leaves this process. */
  #digestKey: Uint8Array | undefined

  constructor(context: WriteContext, options: AccountsOptions, countStorage?: CountStorage) {
    const collection = resolveCollection(context, options.table)
    this.rows = new AccountRows(context, collection)
    this.options = options
    this.#attempts = new AttemptLimiter(countStorage)
    this.#secretFields = SECRET_FIELDS.map(name => fieldOf(collection, name))

    context.policy.defineBuiltIn(collection, {
      always: {
        read: true,
        update: true,
        hidden: SECRET_FIELDS,
        readOnly: ['role', options.login],
      },
      byDefault: { read: ownAccountOrAdmin, update: ownAccountOrAdmin },
      secrets: this.#secretFields,
    })
  }

  /** Creates an account from the table's own fields, with `password` in place of its hash. */
  async create({ password, ...fields }: Row): Promise<Account> {
    const stored = await toStoredFields(this.options, fields, password ?? '')
    const row = await this.rows.insert({ ...stored, logins: '' })
    return this.#withoutSecrets(row)
  }

  /** The login that a session cookie names, unless that login has ended. */
  async resume(accountId: unknown, loginId: unknown): Promise<Login | undefined> {
    const row = await this.rows.byKey(accountId)
    if (!row || typeof loginId !== 'string' || !activeLogins(row).includes(loginId)) {
      return undefined
    }
    return { account: this.#withoutSecrets(row), id: loginId }
  }

  /** Checks a name and a password without starting a login, as HTTP Basic needs. */
  async authenticate(name: unknown, password: unknown, address: string): Promise<Account> {
    const row = await this.#verifyCredentials(name, password, address)
    return this.#withoutSecrets(row)
  }

  async signIn(name: unknown, password: unknown, address: string): Promise<Login> {
    const id = `${Date.now()}.${randomId()}`
    const verified = await this.#verifyCredentials(name, password, address)

    const account = await this.#updateRow(verified.id, row => {
      // The password may have been changed while the old one was being verified.
      if (row.passwordHash !== verified.passwordHash) throw wrongPassword(this.options)
      const logins = [...activeLogins(row), id].slice(-MAX_LOGINS)
      return { logins: logins.join(' ') }
    })
    return { account, id }
  }

  async signOut({ account, id }: Login): Promise<void> {
    await this.#updateRow(account.id, row => {
      const logins = activeLogins(row).filter(other => other !== id)
      return { logins: logins.join(' ') }
    })
  }

  /** Changes an account's fields. A new `password` ends every login but `keptLoginId`. */
  async update(
    accountId: unknown,
    { password, ...fields }: Row,
    keptLoginId?: string,
  ): Promise<Account> {
    const patch = await toStoredFields(this.options, fields, password)

    const setsOtherRole = fields.role !== undefined && fields.role !== ADMIN
    if (setsOtherRole) await this.#refuseIfLastAdmin(await this.#requireRow(accountId))

    return this.#updateRow(accountId, row => {
      if (password === undefined) return patch
      const logins = activeLogins(row).filter(id => id === keptLoginId)
      return { ...patch, logins: logins.join(' ') }
    })
  }

  async delete(accountId: unknown): Promise<void> {
    const row = await this.#requireRow(accountId)
    await this.#refuseIfLastAdmin(row)
    await this.rows.delete(row)
  }

  /** Signing up costs a hash and a row, so it is counted whether or not it succeeds. */
  countSignUp(address: string): void {
    this.#attempts.take([[`sign-up ${address}`, MAX_FAILURES.address]])
  }

  /** Returns the account's whole row, or throws. A failure counts towards the limits. */
  async #verifyCredentials(name: unknown, password: unknown, address: string): Promise<Row> {
    if (!isPlausibleName(name) || !isPlausiblePassword(password)) throw wrongPassword(this.options)

    const normalizedName = normalizeName(name)
    const [row] = await this.rows.find(eq(this.options.login, normalizedName))

    // Attempts are counted by id, since MySQL's collations find one account under many spellings.
    const subject = row ? `id ${row.id}` : `name ${normalizedName}`
    const refundAttempt = this.#attempts.take([
      [`${address} ${subject}`, MAX_FAILURES.accountAtAddress],
      [subject, MAX_FAILURES.account],
      [address, MAX_FAILURES.address],
    ])

    const digest = this.#digestOf(row?.passwordHash, password)
    const isCorrect =
      this.#verifiedDigests.has(digest) || (await verifyPassword(row?.passwordHash, password))
    if (!isCorrect) throw wrongPassword(this.options)

    if (this.#verifiedDigests.size >= MAX_VERIFIED_DIGESTS) this.#verifiedDigests.clear()
    this.#verifiedDigests.add(digest)
    refundAttempt()
    return defined(row, 'Expected a correct password to belong to an account')
  }

  /** The digest covers the stored hash, so it stops matching when the password is changed. */
  #digestOf(passwordHash: unknown, password: string): string {
    this.#digestKey ??= randomBytes(32)
    return createHmac('sha256', this.#digestKey)
      .update(JSON.stringify([passwordHash, password]))
      .digest('base64')
  }

  /**
   * Reads the row, and writes the patch that `patchFor` makes for it. It starts again if another
   * request has changed the row's logins or password in between.
   */
  async #updateRow(accountId: unknown, patchFor: (row: Row) => Row): Promise<Account> {
    for (let attempt = 0; attempt < MAX_UPDATE_ATTEMPTS; attempt++) {
      const row = await this.#requireRow(accountId)
      const patch = patchFor(row)
      const updated = Object.keys(patch).length ? await this.rows.update(row, patch) : row
      if (updated) return this.#withoutSecrets(updated)
    }
    throw new StoreError(
      'database_busy',
      'The account is being changed by other requests. Try again.',
    )
  }

  async #refuseIfLastAdmin(row: Row): Promise<void> {
    if (!isAdmin(row)) return

    const admins = await this.rows.find(eq('role', ADMIN), 2)
    const hasOtherAdmin = admins.some(admin => !sameValue(admin.id, row.id))
    if (!hasOtherAdmin) {
      throw new StoreError('conflict', 'This is the only administrator. Make another one first.')
    }
  }

  async #requireRow(accountId: unknown): Promise<Row> {
    const row = await this.rows.byKey(accountId)
    if (!row) throw new StoreError('row_not_found', 'There is no such account.')
    return row
  }

  #withoutSecrets(row: Row): Account {
    return omit(row, this.#secretFields) as Account
  }
}

export function isAdmin(account: object): boolean {
  return (account as Row).role === ADMIN
}

/** The default rule: an administrator reaches every account, and any other user their own. */
function ownAccountOrAdmin({ user }: RuleContext): boolean | Condition {
  if (!user) return false
  return isAdmin(user) || eq('id', user.id)
}

/** The ids of a row's logins that have not expired. Each id starts with the time it began. */
function activeLogins(row: Row): string[] {
  const ids = String(row.logins ?? '').split(' ')
  return ids.filter(id => Number.parseInt(id) > Date.now() - LOGIN_LIFETIME)
}

function wrongPassword({ login }: AccountsOptions): StoreError {
  return new StoreError('wrong_password', `The ${login} or the password is wrong.`)
}
