import { Buffer } from 'node:buffer'
import { getCookie, getRequestHeader, getRequestIP, type H3Event } from 'h3'
import { useRuntimeConfig } from 'nitropack/runtime'
import { clearUserSession, getUserSession, replaceUserSession } from '#imports'
import { config } from '#rstore-drizzle/server'
import type { AppAccount } from '../../model/schema/app-schema'
import type { Identity } from '../access/caller'
import { type Account, Accounts, type Login } from '../features/accounts/accounts'
import type { Visitor } from '../features/accounts/actions'
import { useBackend } from './backend'

let accounts: Accounts | undefined
const visitors = new WeakMap<H3Event, Promise<Visitor>>()

export function useAccounts(): Accounts {
  return (accounts ??= new Accounts(useBackend(), config.accounts!))
}

/** Who has made a request, by their cookie or by HTTP Basic. */
export function visitorOf(event: H3Event): Promise<Visitor> {
  if (!visitors.has(event)) visitors.set(event, identify(event))
  return visitors.get(event)!
}

async function identify(event: H3Event): Promise<Visitor> {
  const address = getRequestIP(event, { xForwardedFor: true }) ?? ''
  const remember = (login: Login | undefined): Promise<unknown> =>
    login
      ? replaceUserSession(event, { user: { id: login.account.id }, secure: { login: login.id } })
      : clearUserSession(event)
  const [, basic] = /^basic (.+)$/i.exec(getRequestHeader(event, 'authorization') ?? '') ?? []
  if (basic) {
    const [, name, password] = /^([^:]*):(.*)$/s.exec(Buffer.from(basic, 'base64').toString()) ?? []
    return {
      event,
      address,
      remember,
      login: undefined,
      account: await useAccounts().authenticate(name, password, address),
    }
  }
  // Reading a session starts one, and a visitor who has no cookie is not to get one for that.
  const { user, secure } = getCookie(event, (useRuntimeConfig().session as { name: string }).name)
    ? await getUserSession(event)
    : {}
  const login =
    user && secure?.login ? await useAccounts().resume(user.id, secure.login) : undefined
  return { event, address, remember, login, account: login?.account ?? null }
}

/** The account that has made a request, or `null`. Unlike the session alone, it knows when a login has been ended. */
export async function getAccount(
  event: H3Event,
): Promise<(AppAccount extends { row: infer TRow } ? TRow : Account) | null> {
  return (await visitorOf(event)).account as never
}

export function useIdentity(): Identity<Account, H3Event> {
  return {
    identify: async event => (await visitorOf(event)).account,
    share: [config.accounts!.login, 'role'],
    table: config.accounts!.table,
  }
}
