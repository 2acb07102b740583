import { computed, effectScope, getCurrentInstance, onScopeDispose, onServerPrefetch, type Ref, shallowRef, triggerRef, watch } from 'vue'
import { subscribe } from '../client/api'
import type { Engine } from '../client/engine'
import type { Observer } from '../client/queries/observer'
import { type Build, buildRequest, type Request } from '../client/queries/request'
import type { Collection, Row } from '../model/catalog'
import type { QueryState } from './types'

/** Runs the app's callback, and again whenever a ref that it reads changes. */
function useRequest(build: Build): Ref<Request> {
  return computed(() => {
    const request = buildRequest(build)
    // The options are parsed later, so reactive objects within them have to be read here.
    JSON.stringify(request.options, (_, value) => typeof value === 'bigint' ? 0 : value)
    return request
  })
}

export function useQuery(engine: Engine, collection: Collection, build: Build, isLive: boolean): QueryState<unknown, Row> & Promise<QueryState<unknown, Row>> {
  const scope = effectScope()
  return scope.run(() => {
    const request = useRequest(build)
    let applied: Request | undefined
    const observer: Ref<Observer> = shallowRef(engine.observe(collection, isLive, () => triggerRef(observer)))
    // Watchers wait for the next tick, and do not run at all on the server.
    const current = (): Observer => {
      if (scope.active && applied !== request.value) source.set(applied = request.value)
      return source
    }
    const source = observer.value
    current()
    watch(request, current)
    onScopeDispose(() => source.close())

    const state: QueryState<unknown, Row> = {
      data: computed(() => observer.value.data),
      loading: computed(() => observer.value.loading),
      complete: computed(() => observer.value.complete),
      error: computed(() => observer.value.error),
      pages: computed(() => observer.value.pages),
      hasMore: computed(() => observer.value.hasMore),
      refresh: () => current().refresh().then(() => state),
      fetchMore: options => current().fetchMore(options),
      stop: () => scope.stop(),
    }
    if (getCurrentInstance()) onServerPrefetch(() => current().ready())
    return Object.assign(source.ready().then(() => state), state)
  })!
}

export function useSubscription(engine: Engine, collection: Collection, build: Build): { unsubscribe: () => void } {
  const scope = effectScope()
  scope.run(() => {
    const request = useRequest(build)
    let stop = subscribe(engine, collection, request.value)
    watch(request, () => {
      const stopOld = stop
      stop = subscribe(engine, collection, request.value)
      stopOld()
    })
    onScopeDispose(() => stop())
  })
  return { unsubscribe: () => scope.stop() }
}
