import { config } from '#rstore-drizzle/server'
import { rules } from '#rstore-drizzle/validators'
import { type Backend, createBackend } from '../backend'
import { currentPubSub } from '../pubsub/current'
import { Hub } from '../realtime/hub'

let backend: Backend | undefined
let hub: Hub | undefined

/** Made at the first use, since the app's own modules may import the server API while the schema is still loading. */
export function useBackend(): Backend {
  return backend ??= createBackend({ ...config, fieldRules: rules, pubsub: config.hasRealtime ? currentPubSub : undefined })
}

export function useHub(): Hub {
  return hub ??= new Hub(useBackend(), currentPubSub)
}
