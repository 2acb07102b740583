import { useRuntimeConfig } from 'nitropack/runtime'
import { config } from '#rstore-drizzle/server'
import { rules } from '#rstore-drizzle/validators'
import { type Backend, createBackend } from '../backend'
import { currentPubSub } from '../pubsub/current'
import { Hub } from '../realtime/hub'

let backend: Backend | undefined
let base: string | undefined
let hub: Hub | undefined

/** Made at the first use, since the app's own modules may import the server API while the schema is still loading. */
export function useBackend(): Backend {
  if (backend) return backend
  const { allowedOrigins } = useRuntimeConfig().rstoreDrizzle as {
    allowedOrigins: string | string[]
  }
  return (backend = createBackend({
    ...config,
    identity: config.useIdentity(),
    // From the environment, it is text.
    allowedOrigins: String(allowedOrigins)
      .split(/[\s,]+/)
      .filter(Boolean),
    isDev: import.meta.dev,
    fieldRules: rules,
    pubsub: config.ws && currentPubSub,
  }))
}

export function useHub(): Hub {
  if (!hub) {
    hub = new Hub(useBackend(), currentPubSub, config.ws)
    useBackend().extensions.attachSockets(hub)
  }
  return hub
}

/** The path of the API, as clients see it. */
export function apiBase(): string {
  return (base ??= useRuntimeConfig().app.baseURL.replace(/\/$/, '') + config.apiPath)
}
