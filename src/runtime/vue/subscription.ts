/** A lazy part: a collection's `subscribe`. It ends with the caller's scope, as a query does. */
import { onScopeDispose, shallowRef, watch } from 'vue'
import type { ReadDeps } from '../client/queries/reads'
import type { Build } from '../client/queries/request'
import { subscribe } from '../client/queries/subscribe'
import { type CollectionSource, openScope, useRequest } from './query'
import { subscriptionOpener } from './store'
import type { Subscription } from './types'

export function provideSubscribe(): void {
  subscriptionOpener.provide(useSubscription)
}

function useSubscription(deps: ReadDeps, collection: CollectionSource, build: Build): Subscription {
  const scope = openScope()
  const subscription = { unsubscribe: async () => scope.stop(), meta: shallowRef({}) }
  if (!scope.active) return subscription

  scope.run(() => {
    const request = useRequest(collection, build)
    const start = (): (() => void) => subscribe(deps, request.value.collection, request.value)
    let stop = start()
    watch(request, () => {
      // The new subscription starts first, so that a topic which both have is not interrupted.
      const stopPrevious = stop
      stop = start()
      stopPrevious()
    })
    onScopeDispose(() => stop())
  })
  return subscription
}
