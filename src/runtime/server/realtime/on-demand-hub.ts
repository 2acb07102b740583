import type { FollowOptions } from '../changes/change-feed'
import type { Extensions } from '../extensions'
import { createMemoryPubSub, type RstoreDrizzlePubSub } from '../pubsub/pubsub'
import type { RealtimeContext } from './context'
import { Hub, type HubOptions } from './hub'

export interface OnDemandHub {
  hub: Hub
  /** Resolves when the hub has no statement under way, and will start none. */
  stop: () => Promise<void>
}

/**
 * A hub for a host on which nobody follows the change log between requests. It has a follower of
 * its own, if the app has the log. Without `pubsub`, it shares no work with other requests.
 */
export function createOnDemandHub(
  context: RealtimeContext & { extensions: Pick<Extensions, 'onDemandHistory'> },
  pubsub: RstoreDrizzlePubSub = createMemoryPubSub(),
  options?: HubOptions & FollowOptions,
): OnDemandHub {
  const changeFeed = context.extensions.onDemandHistory?.follow(options)
  const hub = new Hub<RealtimeContext>({ ...context, extensions: { changeFeed } }, pubsub, options)
  return {
    hub,
    async stop() {
      hub.stop()
      await changeFeed?.stop()
    },
  }
}
