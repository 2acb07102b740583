/** Connects accounts to Nitro: the session cookie of nuxt-auth-utils, and HTTP Basic. */
import { Buffer } from 'node:buffer'
import type { H3Event } from 'h3'
import { clearUserSession, getUserSession, replaceUserSession } from '#imports'
import { nitro } from '#rstore-drizzle/nitro'
import { config } from '#rstore-drizzle/server'
import { defined } from '../../model/assert'
import type { AppAccount } from '../../model/schema/app-schema'
import type { Identity } from '../access/caller'
import {
  type Account,
  Accounts,
  type AccountsOptions,
  type Login,
} from '../features/accounts/accounts'
import type { Visitor } from '../features/accounts/actions'
import { useBackend } from './backend'

let accounts: Accounts | undefined
const visitors = new WeakMap<H3Event, Promise<Visitor>>()

/**
 * Gives the account that has made a request, by its cookie or by HTTP Basic, or `null`. Unlike the
 * session cookie alone, it knows when a login has been ended. It throws if the name or the password
 * of HTTP Basic is wrong.
 *
 * @example
 * ```ts
 * // server/api/profile.get.ts
 * export default defineEventHandler(async event => {
 *   const account = await getAccount(event)
 *   if (!account) throw createError({ statusCode: 401, message: 'Sign in first.' })
 *   return { id: account.id }
 * })
 * ```
 */
export async function getAccount(
  event: H3Event,
): Promise<(AppAccount extends { row: infer TRow } ? TRow : Account) | null> {
  const { account } = await visitorOf(event)
  return account as never
}

export function useAccounts(): Accounts {
  accounts ??= new Accounts(useBackend(), accountsOptions(), useBackend().countStorage)
  return accounts
}

/** Takes the place of `defineStoreUser` in an app with accounts. Generated code imports it. */
export function useIdentity(): Identity<Account, H3Event> {
  const { login, table } = accountsOptions()
  return {
    identify: async event => (await visitorOf(event)).account,
    share: [login, 'role'],
    table,
  }
}

/** Who has made a request. The credentials are checked only once for each request. */
export function visitorOf(event: H3Event): Promise<Visitor> {
  let visitor = visitors.get(event)
  if (!visitor) {
    visitor = identify(event)
    visitors.set(event, visitor)
  }
  return visitor
}

function accountsOptions(): AccountsOptions {
  return defined(config.accounts, 'Expected accounts to be used only in an app that has them')
}

async function identify(event: H3Event): Promise<Visitor> {
  const address = addressOf(event)
  const setSession: Visitor['setSession'] = login => writeSession(event, login)

  const credentials = readBasicCredentials(event)
  if (credentials) {
    const { name, password } = credentials
    const account = await useAccounts().authenticate(name, password, address)
    return { event, address, setSession, login: undefined, account }
  }

  const login = await readSession(event)
  return { event, address, setSession, login, account: login?.account ?? null }
}

/**
 * Unless the app has said which proxies to trust, this believes `X-Forwarded-For`. The limits of
 * sign-in are too low for all the clients behind a proxy to share.
 */
function addressOf(event: H3Event): string {
  const { rateLimiter } = useBackend()
  if (rateLimiter.trustProxy === undefined) {
    // h3 2 would prefer the header even to the address that the host has given.
    return event.context.clientAddress ?? nitro.address(event, { xForwardedFor: true }) ?? ''
  }

  const peer = nitro.address(event)
  return rateLimiter.addressOf(peer, nitro.header(event, 'x-forwarded-for')) ?? peer ?? ''
}

/** Credentials without a colon give neither a name nor a password, and so fail to authenticate. */
function readBasicCredentials(event: H3Event): { name?: string; password?: string } | undefined {
  const header = nitro.header(event, 'authorization') ?? ''
  const encoded = /^basic (.+)$/i.exec(header)?.[1]
  if (!encoded) return undefined

  const decoded = Buffer.from(encoded, 'base64').toString()
  const [, name, password] = /^([^:]*):(.*)$/s.exec(decoded) ?? []
  return { name, password }
}

async function readSession(event: H3Event): Promise<Login | undefined> {
  // Reading a session starts one, which would set a cookie for every anonymous visitor.
  const { name: cookieName } = nitro.runtimeConfig().session as { name: string }
  if (!nitro.cookie(event, cookieName)) return undefined

  const { user, secure } = await getUserSession(event)
  if (!user || !secure?.login) return undefined
  return useAccounts().resume(user.id, secure.login)
}

function writeSession(event: H3Event, login: Login | undefined): Promise<unknown> {
  if (!login) return clearUserSession(event)
  return replaceUserSession(event, { user: { id: login.account.id }, secure: { login: login.id } })
}
