/** The store for scripts and other frameworks: `createStore` of nuxt-drizzle-store/client. */
import type { Collection, Row } from '../model/schema/catalog'
import { type ApiDescription, MANIFEST_PATH } from '../model/protocol/messages'
import type { AnyMutator } from '../model/mutators/mutator'
import { createStoreApi, type Methods } from './api'
import { Engine, type EngineOptions, type Feature } from './engine'
import { collectionSettings } from './features/conflicts/conflicts'
import { mutators } from './features/mutators/mutators'
import type { OfflineFeature } from './features/offline/types'
import { namedQueries } from './features/named-queries/named-queries'
import type { QueryHandle } from './queries/observer'
import { type Build, buildRequest } from './queries/request'
import { provideClientParts } from './all-parts'
import { request, type Transport } from './transport/http'
import { realtimeWithFallback } from './features/realtime/with-fallback'
import { appHeaders, type LoginOptions } from './transport/session'
import type { SocketOptions, WebSocketLike } from './features/realtime/socket'
import type { CollectionSettings } from './types/settings'
import type { DefaultSchema, Query, Store } from './types/standalone'
import { observe, type ReadDeps } from './queries/reads'
import { subscribe } from './queries/subscribe'
import { findPeer } from './features/peers'

/** The options of `createStore`. Only `url` is required. */
export interface StoreOptions
  extends
    Pick<EngineOptions, 'batching' | 'gcTime' | 'freeze'>,
    Omit<SocketOptions, 'connect'>,
    LoginOptions {
  /** The mutators to offer, each under the name that it has on the server. */
  mutators?: Record<string, AnyMutator>
  /** Settings for each collection by its name, such as how its conflicts are resolved. */
  collections?: Record<string, CollectionSettings | undefined>
  /** Keeps rows and pending writes on the device. Use `offline()` of nuxt-drizzle-store/offline. */
  offline?: OfflineFeature
  /** The base of the API, such as `https://example.com/api/rstore`. */
  url: string
  /** Makes each request. Give your own to use another transport. Default: the global `fetch`. */
  fetch?: EngineOptions['fetch']
  /**
   * The socket's URL, or a function that opens it. If the socket does not open, live queries go on
   * over HTTP. Without this option, they are plain queries.
   *
   * @example
   * // Where there is no global WebSocket:
   * import WebSocket from 'ws'
   * const store = await createStore({ url, socket: () => new WebSocket(socketUrl) })
   */
  socket?: string | (() => WebSocketLike)
}

/**
 * Creates a store that needs no framework. It first asks the server which collections there are,
 * and rejects with a `StoreError` if that fails. Stores share nothing with each other.
 *
 * @example
 * import { createStore, eq } from 'nuxt-drizzle-store/client'
 *
 * const store = await createStore({
 *   url: 'https://example.com/api/rstore',
 *   socket: 'wss://example.com/api/rstore-realtime/ws',
 * })
 *
 * const open = store.todos.liveQuery(q => q.many({ where: eq('done', false) }))
 * open.subscribe(({ data }) => console.log(data))
 *
 * await store.todos.create({ title: 'From a script' })
 * store.$close()
 */
export async function createStore<TSchema = DefaultSchema>(
  options: StoreOptions,
): Promise<Store<TSchema>> {
  const { socket, token, renew, headers, offline } = options
  if (typeof socket === 'string' && !globalThis.WebSocket) {
    throw new TypeError(
      'There is no global WebSocket here. Give "socket" as a function that opens one, ' +
        'such as () => new WebSocket(url) with the package "ws".',
    )
  }

  const transport: Transport = {
    url: options.url.replace(/\/$/, ''),
    fetch: options.fetch ?? ((url, init) => fetch(url, init)),
  }
  const firstHeaders = await appHeaders(options)
  const describe = async (): Promise<ApiDescription> => {
    const { body } = await request(transport, firstHeaders, 'GET', MANIFEST_PATH)
    return body as ApiDescription
  }
  const { manifest, limits, user } = await (offline ? offline.remember(describe) : describe())

  const features = featuresOf(options)
  const engine = new Engine({ ...options, ...transport, manifest, limits, features })
  engine.session.configure({ token, renew, headers })
  if (user !== undefined) engine.session.adopt(user)
  await findPeer(engine.extensions, 'offline')?.start()

  provideClientParts()
  const store = createStoreApi(engine, collection => queryMethods(engine, collection), openQuery)
  return Object.assign(store, { $close: () => engine.close() }) as Store<TSchema>
}

function featuresOf(options: StoreOptions): Feature[] {
  const { socket, heartbeatInterval, autoReconnect, offline, collections = {} } = options
  const realtimeIfConfigured: Feature = engine => {
    const connect = typeof socket === 'string' ? () => new WebSocket(socket) : socket
    if (!connect) return false
    return realtimeWithFallback({ connect, heartbeatInterval, autoReconnect })(engine)
  }

  const features: Feature[] = [
    realtimeIfConfigured,
    mutators(options.mutators ?? {}),
    collectionSettings(collections),
    namedQueries(),
  ]
  if (offline) features.push(offline.feature(collections))
  return features
}

function queryMethods(deps: ReadDeps, collection: Collection): Methods {
  const open = (build: Build, isLive: boolean): unknown =>
    openQuery(onChange => observe(deps, collection, isLive, onChange), buildRequest(build))
  return {
    query: (build: Build) => open(build, false),
    liveQuery: (build: Build) => open(build, true),
    subscribe: (build: Build) => ({
      unsubscribe: subscribe(deps, collection, buildRequest(build)),
    }),
  }
}

/** Wraps an observer in an object with plain properties and a `subscribe` method. */
function openQuery<TInput>(
  createObserver: (onChange: () => void) => QueryHandle<TInput>,
  input: TInput,
): Query<unknown, Row> {
  const listeners = new Set<() => void>()
  const observer = createObserver(() => listeners.forEach(listener => listener()))
  observer.set(input)

  const query: Query<unknown, Row> = {
    get data() {
      return observer.data
    },
    get loading() {
      return observer.loading
    },
    get complete() {
      return observer.complete
    },
    get error() {
      return observer.error
    },
    get pages() {
      return observer.pages
    },
    get hasMore() {
      return observer.hasMore
    },
    ready: () => observer.ready().then(() => query),
    refresh: () => observer.refresh().then(() => query),
    fetchMore: options => observer.fetchMore(options),
    subscribe(callback) {
      let last: unknown[] = []
      const listener = (): void => {
        const state = [query.data, query.loading, query.complete, query.error, query.hasMore]
        if (state.every((value, position) => value === last[position])) return
        last = state
        try {
          callback(query)
        } catch (error) {
          // The store is notifying its listeners, and the others must still be called.
          console.error('[nuxt-drizzle-store] A subscriber of a query failed.', error)
        }
      }
      listeners.add(listener)
      listener()
      return () => {
        listeners.delete(listener)
      }
    },
    stop() {
      listeners.clear()
      observer.close()
    },
  }
  return query
}
