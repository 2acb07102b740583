import type { H3Error, H3Event } from 'h3'
import { nitro } from '#rstore-drizzle/nitro'
import {
  CSRF_MISMATCH,
  explainRefusal,
  FRESH_TOKEN_HEADER,
} from '../../../model/protocol/security-modules'
import { TICKET_HEADER } from '../../http/middleware-runner'
import { createWarnOnce } from '../../log-once'
import type { NitroPlugin } from '../adapters/adapter'
import { afterAllPlugins } from '../after-all-plugins'
import { apiBase, useBackend } from '../backend'

/** What nuxt-security keeps in the context of a request. */
interface SecurityContext {
  security?: { rules?: { rateLimiter?: unknown } }
}

function isForStore(event: H3Event): boolean {
  return nitro.originalUrl(event).startsWith(`${apiBase()}/`)
}

/** Whether the server has made this request itself, for a socket or for another request. */
function isInternal(event: H3Event): boolean {
  return nitro.isLocal(event) || !!useBackend().middleware.find(nitro.header(event, TICKET_HEADER))
}

/** Internal requests have no address, so those made for all visitors would share one limit. */
function exemptFromRateLimit(event: H3Event): void {
  const rules = (event.context as SecurityContext).security?.rules
  if (rules && isForStore(event) && isInternal(event)) rules.rateLimiter = false
}

/** Whether the refusal is for a stale CSRF token, which the store replaces without any help. */
function isStaleToken({ statusMessage }: H3Error, event: H3Event): boolean {
  if (statusMessage !== CSRF_MISMATCH || nitro.header(event, FRESH_TOKEN_HEADER)) return false

  const { headerName } = nitro.runtimeConfig().csurf as { headerName: string }
  return !!nitro.header(event, headerName)
}

/** Fits the store to nuxt-security and nuxt-csurf, in the apps that have them. */
const plugin: NitroPlugin = nitroApp => {
  // This hook has to follow the one in which nuxt-security resolves the request's rules.
  void afterAllPlugins(nitroApp, () => nitroApp.hooks.hook('request', exemptFromRateLimit))

  const warnOnce = createWarnOnce()
  nitroApp.hooks.hook('error', (error: H3Error, { event }: { event?: H3Event }) => {
    const warning = explainRefusal(error.statusMessage)
    if (warning && event && isForStore(event) && !isStaleToken(error, event)) warnOnce(warning)
  })
}

export default plugin
