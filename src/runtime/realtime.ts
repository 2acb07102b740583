/** The public entry for an app's own realtime server. It needs neither Nuxt nor Drizzle. */
export { filterWhere } from './model/conditions/filter-where'
export type { Condition as RstoreDrizzleCondition } from './model/conditions/types'
export { getSubscriptionId, normalizeSubscriptionKey } from './model/protocol/messages'
export type {
  ClientInitMessage,
  RstoreDrizzleRealtimePayload,
  SubscriptionMessage,
  SubscriptionUpdateMessage,
} from './model/protocol/messages'
export { getPubSub, setPubSub, usePeerPubSub } from './server/pubsub/current'
export { createMemoryPubSub } from './server/pubsub/pubsub'
export type {
  PubSub,
  RstoreDrizzlePubSub,
  RstoreDrizzlePubSubChannels,
} from './server/pubsub/pubsub'
