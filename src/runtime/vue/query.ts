import { computed, type EffectScope, effectScope, getCurrentInstance, getCurrentScope, onScopeDispose, onServerPrefetch, type Ref, shallowRef, toValue, triggerRef, watch } from 'vue'
import { subscribe } from '../client/api'
import type { Engine } from '../client/engine'
import type { Watch } from '../client/queries/observer'
import { type Build, buildRequest } from '../client/queries/request'
import type { Collection, Row } from '../model/catalog'
import { copyValue } from '../model/values'
import type { QueryState } from './types'

/** Runs the app's callback, and again whenever a ref that it reads changes. */
function useInput<TInput>(build: () => TInput): Ref<TInput> {
  return computed(() => {
    const input = build()
    // It is parsed later, so reactive objects within it have to be read here.
    JSON.stringify(input, (_, value) => typeof value === 'bigint' ? 0 : value)
    return input
  })
}

/** A setup goes on after an `await` even if its component has been unmounted meanwhile, and nothing would end what it opens then. */
function openScope(): EffectScope {
  const scope = effectScope()
  if (getCurrentScope()?.active === false) scope.stop()
  return scope
}

type Opened = QueryState<unknown, Row> & Promise<QueryState<unknown, Row>>

export function useQuery(engine: Engine, collection: Collection, build: Build, isLive: boolean): Opened {
  return useWatch(onChange => engine.observe(collection, isLive, onChange), useInput(() => buildRequest(build)), request => ({ ...request, options: { ...request.options, enabled: false } }))
}

/** `args` may be a ref or a getter. */
export function useNamedQuery(observe: (onChange: () => void) => Watch<unknown>, args: unknown): Opened {
  return useWatch(observe, useInput(() => copyValue(toValue(args))))
}

/** `disable` gives the input for a query whose component is gone already. */
function useWatch<TInput>(observe: (onChange: () => void) => Watch<TInput>, input: Ref<TInput>, disable?: (input: TInput) => TInput): Opened {
  const scope = openScope()
  // Only the getters below read the ref. Reading it here would run the caller's effect again at each change.
  const source = observe(() => triggerRef(observer))
  const observer: Ref<Watch<TInput>> = shallowRef(source)
  let applied: unknown = source
  // Watchers wait for the next tick, and do not run at all on the server.
  const current = (): Watch<TInput> => {
    if (scope.active && applied !== input.value) source.set(applied = input.value)
    return source
  }
  if (scope.active) {
    scope.run(() => {
      current()
      watch(input, current)
      onScopeDispose(() => source.close())
    })
  }
  else if (disable) source.set(disable(input.value))
  else source.close()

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
    const request = useInput(() => buildRequest(build))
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
