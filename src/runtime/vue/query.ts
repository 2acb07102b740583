/**
 * Vue's side of queries: it passes reactive input to the client's observers, and exposes their
 * state as refs. Each query lives in an effect scope of its own, which ends with the caller's scope
 * or when the app stops it.
 */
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
import { unsupportedMembers } from '../client/lazy-part'
import type { QueryHandle } from '../client/queries/observer'
import { emptyPage } from '../client/queries/page-range'
import { observe, type ReadDeps } from '../client/queries/reads'
import { type Build, buildRequest, type ReadRequest } from '../client/queries/request'
import type { Page } from '../client/types/query'
import type { Collection, Row } from '../model/schema/catalog'
import { copyValue } from '../model/values/values'
import type { QueryState } from './types'

export type CollectionSource = MaybeRefOrGetter<Collection>
type CollectionRequest = ReadRequest & { collection: Collection }
type CreateObserver<TInput> = (onChange: () => void) => QueryHandle<TInput>
type State = QueryState<unknown, Row>
type AwaitableState = State & Promise<State>

/** Opens a collection's `query` or `liveQuery`. */
export function useQuery(
  deps: ReadDeps,
  collection: CollectionSource,
  build: Build,
  isLive: boolean,
): AwaitableState {
  return useObserver<ReadRequest>(
    onChange => observe(deps, toValue(collection), isLive, onChange),
    useRequest(collection, build),
    request => ({ ...request, options: { ...request.options, enabled: false } }),
  )
}

/** Opens a query of `store.$query`. `args` may be a ref or a getter. */
export function useNamedQuery(
  createObserver: CreateObserver<unknown>,
  args: unknown,
): AwaitableState {
  const input = useInput(() => copyValue(toValue(args)))
  return useObserver(createObserver, input)
}

/** Runs the app's callback, and again whenever reactive state in its result changes. */
function useInput<TInput>(build: () => TInput): Ref<TInput> {
  return computed(() => {
    const input = build()
    // The input is parsed outside this effect. Serializing it here reads each nested property, so
    // that Vue tracks them. Bigints and refs are skipped, since they cannot be serialized.
    JSON.stringify(input, (_, value) => (typeof value === 'bigint' || isRef(value) ? 0 : value))
    return input
  })
}

/** The request names the collection too, so that a query follows a change of either. */
export function useRequest(collection: CollectionSource, build: Build): Ref<CollectionRequest> {
  const request = useInput(() => buildRequest(build))
  return computed(() => ({ ...request.value, collection: toValue(collection) }))
}

/**
 * A component's setup continues after an `await` even if the component has been unmounted
 * meanwhile. Nothing would stop a scope that is opened then, so it is returned already stopped.
 */
export function openScope(): EffectScope {
  const scope = effectScope()
  if (getCurrentScope()?.active === false) scope.stop()
  return scope
}

/**
 * Connects an observer to its input, and returns its state. If the component has already been
 * unmounted, the observer gets the input that `disable` returns, or else is closed.
 */
function useObserver<TInput>(
  createObserver: CreateObserver<TInput>,
  input: Ref<TInput>,
  disable?: (input: TInput) => TInput,
): AwaitableState {
  const scope = openScope()
  const observer = createObserver(() => triggerRef(tracked))
  // Only the computed refs below read this ref. A read during this call would make the caller's
  // effect run again at each change.
  const tracked: Ref<QueryHandle<TInput>> = shallowRef(observer)

  // No input equals the observer, so the first one is always applied, even if it is `undefined`.
  let appliedInput: unknown = observer
  /** Methods call this too, since watchers wait for the next tick and never run on the server. */
  function withLatestInput(): QueryHandle<TInput> {
    if (scope.active && appliedInput !== input.value) {
      appliedInput = input.value
      observer.set(input.value)
    }
    return observer
  }

  if (scope.active) {
    scope.run(() => {
      withLatestInput()
      watch(input, withLatestInput)
      onScopeDispose(() => observer.close())
    })
  } else if (disable) {
    observer.set(disable(input.value))
  } else {
    observer.close()
  }

  const pages = computed(() => tracked.value.pages)
  const error = computed(() => tracked.value.error)
  const state: State = {
    data: computed(() => tracked.value.data),
    loading: computed(() => tracked.value.loading),
    complete: computed(() => tracked.value.complete),
    error,
    pages,
    hasMore: computed(() => tracked.value.hasMore),
    mainPage: reactivePage(() => pages.value.find(page => page?.main), 0, error),
    meta: shallowRef({}),
    refresh: () => awaitable(state, withLatestInput().refresh()),
    fetchMore(options) {
      const index = (options?.pageIndex ?? withLatestInput().pages.length) as number
      const page = reactivePage(() => pages.value[index], index, error)
      return awaitable({ page }, withLatestInput().fetchMore(options))
    },
    stop: () => scope.stop(),
  }
  if (getCurrentInstance()) onServerPrefetch(() => withLatestInput().ready())
  return awaitable(state, observer.ready())
}

/**
 * Returns a page whose properties follow the query. While `find` has no page, as before the rows
 * arrive or after the read has failed, it is an empty page with the query's error.
 */
function reactivePage(find: () => Page | undefined, index: number, error: State['error']): Page {
  const page = {} as Page
  unsupportedMembers.value?.('page', page)

  const current = (): Page => find() ?? emptyPage(index, error.value)
  for (const name of Object.keys(emptyPage(index, null)) as (keyof Page)[]) {
    Object.defineProperty(page, name, { enumerable: true, get: () => current()[name] })
  }
  return page
}

/** Returns a promise of the value that also has the value's members, for use without `await`. */
function awaitable<T extends object>(value: T, ready: Promise<unknown>): T & Promise<T> {
  const promise = ready.then(() => value)
  return Object.assign(promise, value)
}
