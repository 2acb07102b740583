import { computed, type EffectScope, effectScope, getCurrentInstance, getCurrentScope, onScopeDispose, onServerPrefetch, type Ref, shallowRef, triggerRef, watch } from 'vue'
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

/** A setup goes on after an `await` even if its component has been unmounted meanwhile, and nothing would end what it opens then. */
function openScope(): EffectScope {
  const scope = effectScope()
  if (getCurrentScope()?.active === false) scope.stop()
  return scope
}

export function useQuery(engine: Engine, collection: Collection, build: Build, isLive: boolean): QueryState<unknown, Row> & Promise<QueryState<unknown, Row>> {
  const scope = openScope()
  const request = useRequest(build)
  // Only the getters below read the ref. Reading it here would run the caller's effect again at each change.
  const source = engine.observe(collection, isLive, () => triggerRef(observer))
  const observer: Ref<Observer> = shallowRef(source)
  let applied: Request | undefined
  // Watchers wait for the next tick, and do not run at all on the server.
  const current = (): Observer => {
    if (scope.active && applied !== request.value) source.set(applied = request.value)
    return source
  }
  if (scope.active) {
    scope.run(() => {
      current()
      watch(request, current)
      onScopeDispose(() => source.close())
    })
  }
  else {
    source.set({ ...request.value, options: { ...request.value.options, enabled: false } })
  }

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
}

export function useSubscription(engine: Engine, collection: Collection, build: Build): { unsubscribe: () => void } {
  const scope = openScope()
  if (!scope.active) return { unsubscribe: () => {} }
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
