import type { Collection, Row } from '../model/schema/catalog'
import { type ApiDescription, MANIFEST_PATH } from '../model/protocol/messages'
import type { AnyMutator } from '../model/mutators/mutator'
import { createStoreApi } from './api'
import { Engine, type EngineOptions, type Feature } from './engine'
import { collectionSettings } from './features/conflicts/conflicts'
import { mutators } from './features/mutators/mutators'
import type { OfflineFeature } from './features/offline/types'
import { namedQueries } from './features/named-queries/named-queries'
import type { QueryHandle } from './queries/observer'
import { type Build, buildRequest } from './queries/request'
import { provideRareMembers } from './rare-members'
import { request } from './transport/http'
import { socketOpener } from './features/realtime/open-socket'
import { realtime } from './features/realtime/realtime'
import { appHeaders, type LoginOptions } from './transport/session'
import type { SocketOptions, WebSocketLike } from './features/realtime/socket'
import type { CollectionSettings } from './types/settings'
import type { DefaultSchema, Query, Store } from './types/standalone'
import { observe, subscribe } from './queries/reads'
import { findPeer } from './features/peers'

/** The options of a store without a framework. */
export interface StoreOptions
  extends
    Pick<EngineOptions, 'batching' | 'gcTime' | 'freeze'>,
    Omit<SocketOptions, 'connect'>,
    LoginOptions {
  /** The app's mutators, by name. */
  mutators?: Record<string, AnyMutator>
  /** How to treat each collection. */
  collections?: Record<string, CollectionSettings | undefined>
  /** What `offline()` of `nuxt-drizzle-store/offline` gives. */
  offline?: OfflineFeature
  /** The base of the API, such as `https://example.com/api/rstore`. */
  url: string
  /** Makes each request. Give your own to use another transport. Default: the global `fetch`. */
  fetch?: EngineOptions['fetch']
  /** The socket's URL, or a function that opens it. Without it, live queries are plain queries. */
  socket?: string | (() => WebSocketLike)
}

/** Makes a store, after asking the server which collections it has. Stores share nothing with each other. */
export async function createStore<TSchema = DefaultSchema>(
  options: StoreOptions,
): Promise<Store<TSchema>> {
  const {
    socket,
    heartbeatInterval,
    autoReconnect,
    token,
    renew,
    headers,
    offline,
    collections = {},
  } = options
  if (typeof socket === 'string' && !globalThis.WebSocket) {
    throw new TypeError(
      'There is no global WebSocket here. Give "socket" as a function that opens one, such as () => new WebSocket(url) with the package "ws".',
    )
  }
  const http = {
    url: options.url.replace(/\/$/, ''),
    fetch: options.fetch ?? ((url, init) => fetch(url, init)),
  }
  const firstHeaders = await appHeaders(options)
  const describe = async (): Promise<ApiDescription> =>
    (await request(http, firstHeaders, 'GET', MANIFEST_PATH)).body as ApiDescription
  const { manifest, limits, user } = await (offline ? offline.remember(describe) : describe())
  const live: Feature = engine => {
    const connect = typeof socket === 'string' ? socketOpener(socket, engine.session) : socket
    return !!connect && realtime({ connect, heartbeatInterval, autoReconnect })(engine)
  }
  const features = [
    live,
    mutators(options.mutators ?? {}),
    collectionSettings(collections),
    namedQueries(),
    ...(offline ? [offline.feature(collections)] : []),
  ]
  const engine = new Engine({ ...options, ...http, manifest, limits, features })
  engine.session.configure({ token, renew, headers })
  if (user !== undefined) engine.session.adopt(user)
  await findPeer(engine.extensions, 'offline')?.start()
  const open = (collection: Collection, build: Build, isLive: boolean): unknown =>
    openQuery(onChange => observe(engine, collection, isLive, onChange), buildRequest(build))
  provideRareMembers()
  const store = createStoreApi(
    engine,
    collection => ({
      query: (build: Build) => open(collection, build, false),
      liveQuery: (build: Build) => open(collection, build, true),
      subscribe: (build: Build) => ({
        unsubscribe: subscribe(engine, collection, buildRequest(build)),
      }),
    }),
    openQuery,
  )
  return Object.assign(store, { $close: () => engine.close() }) as Store<TSchema>
}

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
          // The store is in the middle of telling others.
          console.error('[nuxt-drizzle-store] A subscriber of a query failed.', error)
        }
      }
      listeners.add(listener)
      listener()
      return () => void listeners.delete(listener)
    },
    stop() {
      listeners.clear()
      observer.close()
    },
  }
  return query
}
