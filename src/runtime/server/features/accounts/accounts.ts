import { createHmac, randomBytes } from 'node:crypto'
import type { User } from '../../../model/schema/app-schema'
import { fieldOf, omit, type Row } from '../../../model/schema/catalog'
import { eq } from '../../../model/conditions/operators'
import { fieldError, StoreError } from '../../../model/errors'
import { sameValue } from '../../../model/values/values'
import { randomId } from '../../../model/protocol/version'
import type { RuleContext } from '../../access/rules'
import type { WriteContext } from '../../mutations/context'
import { resolveCollection } from '../../resolve-collection'
import { AccountRows } from './account-rows'
import { AttemptLimiter } from './attempt-limiter'
import { hashPassword, verifyPassword } from './passwords'

export interface AccountsOptions {
  /** The name of the table's export. */
  table: string
  /** The field that people sign in with. */
  login: string
  signUp: 'open' | 'admin'
}

/** An account, without its secrets. */
export type Account = User & Row

/** One browser's being signed in. */
export interface Login {
  account: Account
  id: string
}

export const ADMIN = 'admin'
const SECRETS = ['passwordHash', 'logins']
const PASSWORD_LENGTH = { min: 8, max: 1000 }
/** Past this, the oldest login of an account ends. */
const MAX_LOGINS = 20
const LOGIN_LIFETIME = 30 * 86_400_000
/** Failures in a quarter of an hour. The first is low, and an attacker cannot use it to lock out anyone at another address. */
const MAX_FAILURES = { accountAtAddress: 10, account: 100, address: 200 }

/** Accounts in a table of the app's. `logins` holds the ids of the browsers that are signed in, so that each can be ended. */
export class Accounts {
  readonly rows: AccountRows
  readonly #attempts = new AttemptLimiter()
  /** Digests of the passwords that scripts have lately got right, since they send theirs with every request. */
  readonly #verified = new Set<string>()
  #pepper: Uint8Array | undefined

  constructor(
    context: WriteContext,
    readonly options: AccountsOptions,
  ) {
    const collection = resolveCollection(context, options.table)
    const self = ({ user }: RuleContext): boolean | ReturnType<typeof eq> =>
      !!user && (isAdmin(user) || eq('id', user.id))
    this.rows = new AccountRows(context, collection)
    context.policy.defineBuiltIn(collection, {
      always: { read: true, update: true, hidden: SECRETS, readOnly: ['role', options.login] },
      byDefault: { read: self, update: self },
      secrets: SECRETS.map(name => fieldOf(collection, name)),
    })
  }

  /** `fields` are the table's own, with `password` in place of its hash. */
  async create({ password, ...fields }: Row): Promise<Account> {
    return this.#show(
      await this.rows.insert({ ...(await this.#toStore(fields, password ?? '')), logins: '' }),
    )
  }

  /** The account that a login in a cookie is for, unless that login has ended. */
  async resume(accountId: unknown, loginId: unknown): Promise<Login | undefined> {
    const row = await this.rows.byKey(accountId)
    return row && loginsOf(row).includes(loginId as string)
      ? { account: this.#show(row), id: loginId as string }
      : undefined
  }

  /** For HTTP Basic. */
  async authenticate(name: unknown, password: unknown, address: string): Promise<Account> {
    return this.#show(await this.#verify(name, password, address))
  }

  async signIn(name: unknown, password: unknown, address: string): Promise<Login> {
    const id = `${Date.now()}.${randomId()}`
    const verified = await this.#verify(name, password, address)
    const account = await this.#change(verified.id, row => {
      if (row.passwordHash !== verified.passwordHash) throw wrongPassword(this.options)
      return { logins: [...loginsOf(row), id].slice(-MAX_LOGINS).join(' ') }
    })
    return { account, id }
  }

  async signOut({ account, id }: Login): Promise<void> {
    await this.#change(account.id, row => ({
      logins: loginsOf(row)
        .filter(other => other !== id)
        .join(' '),
    }))
  }

  /** A new password ends every login but the one that is kept. */
  async update(
    accountId: unknown,
    { password, ...fields }: Row,
    keptLogin?: string,
  ): Promise<Account> {
    const patch = await this.#toStore(fields, password)
    if (fields.role !== undefined && fields.role !== ADMIN) await this.#keepAnAdmin(accountId)
    return this.#change(accountId, row =>
      password === undefined
        ? patch
        : {
            ...patch,
            logins: loginsOf(row)
              .filter(id => id === keptLogin)
              .join(' '),
          },
    )
  }

  async delete(accountId: unknown): Promise<void> {
    await this.rows.delete(await this.#keepAnAdmin(accountId))
  }

  /** Signing up costs a hash and a row, so it is counted whether or not it succeeds. */
  countSignUp(address: string): void {
    this.#attempts.take([[`sign-up ${address}`, MAX_FAILURES.address]])
  }

  async #verify(name: unknown, password: unknown, address: string): Promise<Row> {
    if (
      typeof name !== 'string' ||
      typeof password !== 'string' ||
      name.length > 320 ||
      name.includes('\0') ||
      password.length > PASSWORD_LENGTH.max
    ) {
      throw wrongPassword(this.options)
    }
    const login = normalize(name)
    const [row] = await this.rows.find(eq(this.options.login, login))
    // MySQL finds one account under many spellings.
    const subject = row ? `id ${row.id}` : `name ${login}`
    const forgive = this.#attempts.take([
      [`${address} ${subject}`, MAX_FAILURES.accountAtAddress],
      [subject, MAX_FAILURES.account],
      [address, MAX_FAILURES.address],
    ])
    const digest = createHmac('sha256', (this.#pepper ??= randomBytes(32)))
      .update(JSON.stringify([row?.passwordHash, password]))
      .digest('base64')
    if (!this.#verified.has(digest) && !(await verifyPassword(row?.passwordHash, password))) {
      throw wrongPassword(this.options)
    }
    if (this.#verified.size >= 1000) this.#verified.clear()
    this.#verified.add(digest)
    forgive()
    return row!
  }

  async #toStore(fields: Row, password: unknown): Promise<Row> {
    const { login } = this.options
    const name = typeof fields[login] === 'string' ? normalize(fields[login]) : undefined
    // HTTP Basic ends the name at the first colon.
    const [pattern, message] =
      login === 'email'
        ? [/^[^\s:@]+@[^\s:@]+$/, 'must be an e-mail address']
        : [/^[^:]+$/, 'must not be empty or have a colon']
    const isWeak =
      password !== undefined &&
      (typeof password !== 'string' ||
        password.length < PASSWORD_LENGTH.min ||
        password.length > PASSWORD_LENGTH.max)
    const issues = [
      ...SECRETS.filter(field => field in fields).map(field => ({
        field,
        message: 'cannot be set',
      })),
      ...(name !== undefined && !pattern.test(name) ? [{ field: login, message }] : []),
      ...(isWeak
        ? [
            {
              field: 'password',
              message: `must have ${PASSWORD_LENGTH.min} to ${PASSWORD_LENGTH.max} characters`,
            },
          ]
        : []),
    ]
    if (issues.length) throw fieldError('invalid_body', this.options.table, issues)
    return {
      ...fields,
      ...(name && { [login]: name }),
      ...(password !== undefined && { passwordHash: await hashPassword(password as string) }),
    }
  }

  /** Reads, and writes what `patchOf` makes of the row. If somebody else was quicker, it starts again. */
  async #change(accountId: unknown, patchOf: (row: Row) => Row): Promise<Account> {
    for (let attempt = 0; attempt < MAX_LOGINS; attempt++) {
      const row = await this.#require(accountId)
      const patch = patchOf(row)
      const updated = Object.keys(patch).length ? await this.rows.update(row, patch) : row
      if (updated) return this.#show(updated)
    }
    throw new StoreError(
      'database_busy',
      'The account is being changed by other requests. Try again.',
    )
  }

  async #keepAnAdmin(accountId: unknown): Promise<Row> {
    const row = await this.#require(accountId)
    const hasOther =
      !isAdmin(row) ||
      (await this.rows.find(eq('role', ADMIN), 2)).some(other => !sameValue(other.id, row.id))
    if (!hasOther) {
      throw new StoreError('conflict', 'This is the only administrator. Make another one first.')
    }
    return row
  }

  async #require(accountId: unknown): Promise<Row> {
    const row = await this.rows.byKey(accountId)
    if (!row) throw new StoreError('row_not_found', 'There is no such account.')
    return row
  }

  #show(row: Row): Account {
    return omit(
      row,
      SECRETS.map(name => fieldOf(this.rows.collection, name)),
    ) as Account
  }
}

export function isAdmin(account: object): boolean {
  return (account as Row).role === ADMIN
}

function normalize(login: string): string {
  return login.trim().normalize('NFKC').toLowerCase()
}

/** Each id starts with the time at which it began. */
function loginsOf(row: Row): string[] {
  return String(row.logins ?? '')
    .split(' ')
    .filter(id => Number.parseInt(id) > Date.now() - LOGIN_LIFETIME)
}

function wrongPassword({ login }: AccountsOptions): StoreError {
  return new StoreError('wrong_password', `The ${login} or the password is wrong.`)
}
