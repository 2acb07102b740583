import {
  computed,
  type EffectScope,
  effectScope,
  getCurrentInstance,
  getCurrentScope,
  isRef,
  type MaybeRefOrGetter,
  onScopeDispose,
  onServerPrefetch,
  type Ref,
  shallowRef,
  toValue,
  triggerRef,
  watch,
} from 'vue'
import { emptyPage, type QueryHandle } from '../client/queries/observer'
import { type Build, buildRequest, type ReadRequest } from '../client/queries/request'
import type { Page } from '../client/types/query'
import { unsupportedMembers } from '../client/lazy-part'
import type { Collection, Row } from '../model/schema/catalog'
import { copyValue } from '../model/values/values'
import { observe, type ReadDeps, subscribe } from '../client/queries/reads'
import type { QueryState, Subscription } from './types'

/** Runs the app's callback, and again whenever a ref that it reads changes. */
function useInput<TInput>(build: () => TInput): Ref<TInput> {
  return computed(() => {
    const input = build()
    // It is parsed later, so reactive objects within it have to be read here.
    JSON.stringify(input, (_, value) => (typeof value === 'bigint' || isRef(value) ? 0 : value))
    return input
  })
}

type CollectionSource = MaybeRefOrGetter<Collection>
type CollectionRequest = ReadRequest & { collection: Collection }

/** The request names the collection too, so that a query follows a change of either. */
function useRequest(collection: CollectionSource, build: Build): Ref<CollectionRequest> {
  const request = useInput(() => buildRequest(build))
  return computed(() => ({ ...request.value, collection: toValue(collection) }))
}

/** A setup goes on after an `await` even if its component has been unmounted meanwhile, and nothing would end what it opens then. */
function openScope(): EffectScope {
  const scope = effectScope()
  if (getCurrentScope()?.active === false) scope.stop()
  return scope
}

type Opened = QueryState<unknown, Row> & Promise<QueryState<unknown, Row>>

export function useQuery(
  deps: ReadDeps,
  collection: CollectionSource,
  build: Build,
  isLive: boolean,
): Opened {
  return useWatch<ReadRequest>(
    onChange => observe(deps, toValue(collection), isLive, onChange),
    useRequest(collection, build),
    request => ({ ...request, options: { ...request.options, enabled: false } }),
  )
}

/** `args` may be a ref or a getter. */
export function useNamedQuery(
  createObserver: (onChange: () => void) => QueryHandle<unknown>,
  args: unknown,
): Opened {
  return useWatch(
    createObserver,
    useInput(() => copyValue(toValue(args))),
  )
}

/** `disable` gives the input for a query whose component is gone already. */
function useWatch<TInput>(
  createObserver: (onChange: () => void) => QueryHandle<TInput>,
  input: Ref<TInput>,
  disable?: (input: TInput) => TInput,
): Opened {
  const scope = openScope()
  // Only the getters below read the ref. Reading it here would run the caller's effect again at each change.
  const source = createObserver(() => triggerRef(observer))
  const observer: Ref<QueryHandle<TInput>> = shallowRef(source)
  let applied: unknown = source
  // Watchers wait for the next tick, and do not run at all on the server.
  const current = (): QueryHandle<TInput> => {
    if (scope.active && applied !== input.value) source.set((applied = input.value))
    return source
  }
  if (scope.active) {
    scope.run(() => {
      current()
      watch(input, current)
      onScopeDispose(() => source.close())
    })
  } else if (disable) source.set(disable(input.value))
  else source.close()

  /** A page that follows the query. It exists before its rows do, and after its read has failed. */
  const follow = (find: () => Page | undefined, index: number): Page => {
    const absent = (): Page => emptyPage(index, state.error.value)
    const page = {} as Page
    unsupportedMembers.value?.('page', page)
    for (const name of Object.keys(emptyPage(index, null)) as (keyof Page)[]) {
      Object.defineProperty(page, name, { enumerable: true, get: () => (find() ?? absent())[name] })
    }
    return page
  }

  const state: QueryState<unknown, Row> = {
    data: computed(() => observer.value.data),
    loading: computed(() => observer.value.loading),
    complete: computed(() => observer.value.complete),
    error: computed(() => observer.value.error),
    pages: computed(() => observer.value.pages),
    hasMore: computed(() => observer.value.hasMore),
    mainPage: follow(() => state.pages.value.find(page => page?.main), 0),
    meta: shallowRef({}),
    refresh: () =>
      Object.assign(
        current()
          .refresh()
          .then(() => state),
        state,
      ),
    fetchMore(options) {
      const index = (options?.pageIndex ?? current().pages.length) as number
      const result = { page: follow(() => state.pages.value[index], index) }
      return Object.assign(
        current()
          .fetchMore(options)
          .then(() => result),
        result,
      )
    },
    stop: () => scope.stop(),
  }
  if (getCurrentInstance()) onServerPrefetch(() => current().ready())
  return Object.assign(
    source.ready().then(() => state),
    state,
  )
}

export function useSubscription(
  deps: ReadDeps,
  collection: CollectionSource,
  build: Build,
): Subscription {
  const scope = openScope()
  const subscription = { unsubscribe: async () => scope.stop(), meta: shallowRef({}) }
  if (!scope.active) return subscription
  scope.run(() => {
    const request = useRequest(collection, build)
    let stop = subscribe(deps, request.value.collection, request.value)
    watch(request, () => {
      const stopOld = stop
      stop = subscribe(deps, request.value.collection, request.value)
      stopOld()
    })
    onScopeDispose(() => stop())
  })
  return subscription
}
