/** This process's one backend and one hub, made from what the module has generated for the app. */
import type { H3Event } from 'h3'
import { nitro } from '#rstore-drizzle/nitro'
import { config, runsInBackground, staysRunning } from '#rstore-drizzle/server'
import { rules } from '#rstore-drizzle/validators'
import { type Backend, createBackend } from '../backend'
import type { CountStorage } from '../load/shared-counts'
import { currentPubSub } from '../pubsub/current'
import { Hub } from '../realtime/hub'
import { createOnDemandHub } from '../realtime/on-demand-hub'

let backend: Backend | undefined
let base: string | undefined
let hub: Hub | undefined

/**
 * The backend is created at its first use, since the app's own modules may import the server API
 * while the schema is still loading.
 */
export function useBackend(): Backend {
  backend ??= createBackend({
    ...config,
    identity: config.useIdentity(),
    allowedOrigins: readAllowedOrigins(),
    isDev: import.meta.dev,
    fieldRules: rules,
    pubsub: config.ws && currentPubSub,
    countStorage: findCountStorage(),
    // A Worker stops a request's work when its client leaves, so no request may wait for another's.
    ...(!runsInBackground && { loadShedding: false, shareReads: false }),
  })
  return backend
}

/** Some serverless hosts do accept a socket. Their hub is created for the first one. */
export function useHub(): Hub {
  if (!hub) {
    hub = staysRunning
      ? new Hub(useBackend(), currentPubSub, config.ws)
      : createOnDemandHub(useBackend(), currentPubSub, config.ws).hub
    useBackend().extensions.attachSockets(hub)
  }
  return hub
}

/** The path of the API, as clients see it. */
export function apiBase(): string {
  base ??= appBase() + config.apiPath
  return base
}

/** Makes a GET request within the process, through the middleware. `path` is under the API's. */
export function fetchLocally(
  path: string,
  headers: Record<string, string>,
  outer?: H3Event,
): Promise<Response> {
  return nitro.fetch(`${apiBase()}/${path}`, headers, outer)
}

/** The app's base URL without its last slash. It is empty for an app at the root. */
export function appBase(): string {
  return nitro.runtimeConfig().app.baseURL.replace(/\/$/, '')
}

/** The mount is looked up at each use, since a plugin of the app's may add it later. */
function findCountStorage(): CountStorage | undefined {
  const name = config.rateLimit ? config.rateLimit.storage : undefined
  if (!name) return undefined

  const mounted = (): CountStorage => {
    const storage = nitro.mountedStorage(name)
    if (storage) return storage
    throw new Error(`rstoreDrizzle.rateLimit.storage is "${name}". Mount that in nitro.storage.`)
  }

  return {
    getKeys: base => mounted().getKeys(base),
    getItem: key => mounted().getItem(key),
    setItem: (key, value, options) => mounted().setItem(key, value, options),
    removeItem: key => mounted().removeItem(key),
  }
}

/** The setting is a list in `nuxt.config`, and one text when it comes from the environment. */
function readAllowedOrigins(): string[] {
  const settings = nitro.runtimeConfig().rstoreDrizzle as { allowedOrigins: string | string[] }
  const origins = String(settings.allowedOrigins).split(/[\s,]+/)
  return origins.filter(Boolean)
}
