/**
 * Builds the parts of one store and wires them together. It also does what concerns all of them:
 * hydration, sweeping, clearing, a switch of user, and closing.
 *
 * Only wiring knows the whole engine: the code that creates a store, the function that attaches a
 * feature, and the Nuxt plugins. Everything else declares the few parts that it needs.
 */
import { defined } from '../model/assert'
import { DEFAULT_LIMITS, type Limits } from '../model/limits'
import type { BatchingOptions } from '../model/protocol/batching'
import { type Catalog, collectionOf, createCatalog } from '../model/schema/catalog'
import type { Manifest } from '../model/schema/manifest'
import { decodeRow } from '../model/values/values'
import { Cache } from './cache/cache'
import { RowFactory } from './cache/row-factory'
import { stampNow } from './cache/stamp'
import type { Payload } from './dehydrate'
import { type Extension, Extensions } from './extensions'
import { DirectOutbox } from './mutations/direct-outbox'
import { type Outbox, PendingMutations } from './mutations/pending-mutations'
import { Notifier } from './notifier'
import type { Transport } from './transport/http'
import { Reader } from './transport/reader'
import { Remote } from './transport/remote'
import { Session } from './transport/session'
import { Views } from './views/views'

/**
 * An optional part of the store. An app that does not name it has none of its code. It returns
 * what it adds at the points of extensions.ts, or `false` where it does not apply.
 */
export type Feature<TOffers = unknown> = (engine: Engine) => (Extension & TOffers) | false

export interface EngineOptions extends Pick<Transport, 'url' | 'fetch'> {
  /** They are attached in this order. */
  features?: Feature[]
  manifest: Manifest
  /** The server's limits, which the client keeps within. */
  limits?: Partial<Limits>
  /** Sends operations that are made together in one request. */
  batching?: boolean | BatchingOptions
  /**
   * Milliseconds within which a row that nothing needs is evicted. With `Infinity`, none is, and no
   * timer runs. Default: five minutes.
   */
  gcTime?: number
  /** Freezes the rows, so that changing one by mistake throws. */
  freeze?: boolean
  /** The store renders one page on the server, so it keeps every response and starts no timer. */
  isServer?: boolean
  /** While this is true, the results that came with the page are not refetched. */
  isHydrating?: () => boolean
}

const DEFAULT_GC_TIME = 5 * 60_000
/** A view is closed at the second sweep after its last use, and its rows evicted at the third. */
const SWEEPS_TO_EVICT = 3

export class Engine {
  readonly isServer: boolean
  readonly catalog: Catalog
  /** For checking the app's queries. The reader splits long lists of keys, so any length passes. */
  readonly queryLimits: Limits
  readonly extensions = new Extensions()
  readonly notifier = new Notifier(source => this.extensions.get('onRead')?.(source))
  readonly session: Session
  readonly remote: Remote
  readonly cache: Cache
  readonly mutations: PendingMutations
  /** Sends the mutations, unless a feature provides an outbox. */
  readonly direct: DirectOutbox
  readonly views: Views
  readonly #gcTime: number
  #transport: Transport
  #sweepTimer: ReturnType<typeof setTimeout> | undefined
  #isClosed = false

  constructor(options: EngineOptions) {
    const { url, fetch, freeze = false, isServer = false, isHydrating } = options
    const { extensions, notifier } = this
    const limits = { ...DEFAULT_LIMITS, ...options.limits }
    this.isServer = isServer
    this.catalog = createCatalog(options.manifest)
    this.queryLimits = { ...limits, maxKeys: Infinity }
    this.#gcTime = options.gcTime ?? DEFAULT_GC_TIME
    this.#transport = { url, fetch }

    const session = new Session(() => this.#transport, {
      onSwitch: wasAnonymous => this.#switchUser(wasAnonymous),
      onRenewal: () => this.#reportLoginChange(true),
    })
    session.listeners.add(() => notifier.notify(session))
    const remote = new Remote(session, limits, batchingOf(options))
    this.session = session
    this.remote = remote

    const cache = new Cache(collection => {
      this.scheduleSweep()
      notifier.notify(collection)
    })
    const rowFactory = new RowFactory(freeze, collection => {
      const actionsOf = defined(extensions.get('rowActions'), 'Expected a store over the engine')
      return actionsOf(collection)
    })
    this.cache = cache

    const outbox = (): Outbox => extensions.get('outbox') ?? this.direct
    const mutations = new PendingMutations(cache, rowFactory, outbox)
    this.mutations = mutations
    this.direct = new DirectOutbox(mutations, this.catalog, remote)

    const context = {
      cache,
      mutations,
      rowFactory,
      reader: new Reader(remote, mutations),
      get subscriptions() {
        return extensions.get('subscriptions')
      },
      get fallback() {
        return extensions.get('fallback')
      },
    }
    const isRendering = (): boolean => isServer || !!isHydrating?.()
    this.views = new Views(context, isRendering, () => this.scheduleSweep())

    for (const feature of options.features ?? []) this.use(feature(this))
  }

  /** How requests are made, with what the features add. */
  get transport(): Transport {
    return this.#transport
  }

  /** Attaches an extension for the life of the store. */
  use(extension: Extension | false): void {
    if (!extension) return
    this.extensions.all.push(extension)
    this.#transport = extension.wrapTransport?.(this.#transport) ?? this.#transport
  }

  /** Restores the state with which the server has rendered the page. */
  hydrate(payload: Payload): void {
    const { catalog, cache, extensions } = this
    if (payload.user !== undefined) this.session.adopt(payload.user)
    for (const extension of extensions.all) extension.hydrate?.(payload)

    cache.batch(() => {
      this.views.hydrate(payload.views, catalog, this.queryLimits, extensions.get('seal'))
      for (const [name, row, isPinned] of payload.rows) {
        const collection = collectionOf(catalog, name)
        const entry = cache.table(collection).load(decodeRow(collection, row), stampNow(), true)
        entry.isPinned = isPinned
      }
    })
  }

  /** Empties the cache. Queries that are in use refetch, and pending writes go on. */
  clear(): void {
    this.cache.batch(() => {
      // The views come last, so that the reads which they begin count as newer than the clearing.
      this.cache.clear()
      for (const extension of this.extensions.all) extension.onClear?.()
      this.views.reset()
    })
  }

  /** Ends the features, the views and the timer. Writes that have been accepted still go out. */
  close(): void {
    this.#isClosed = true
    clearTimeout(this.#sweepTimer)
    for (const extension of this.extensions.all) extension.onClose?.()
    this.views.close()
  }

  /** Call this when something may have fallen out of use. An idle store runs no timer. */
  scheduleSweep(): void {
    if (this.#sweepTimer || this.#isClosed || this.isServer || this.#gcTime === Infinity) return
    this.#sweepTimer = setTimeout(() => this.#sweep(), this.#gcTime / SWEEPS_TO_EVICT)
    // The timer must not keep a Node process alive.
    this.#sweepTimer.unref?.()
  }

  #sweep(): void {
    const tables = [...this.cache.tables.values()]
    const hasMoreToSweep = this.cache.batch(() => [
      this.views.sweep(),
      ...tables.map(table => table.sweep()),
    ])
    this.#sweepTimer = undefined

    // Whoever still shows peeked rows then peeks again, which saves them from the next sweep.
    for (const table of tables) this.notifier.notify(table.collection)
    if (hasMoreToSweep.includes(true)) this.scheduleSweep()
  }

  /** The writes of an anonymous visitor go on under the new login. Those of a user do not. */
  #switchUser(wasAnonymous: boolean): void {
    this.remote.reopen()
    this.cache.batch(() => {
      if (!wasAnonymous) this.direct.abandon()
      this.clear()
      for (const extension of this.extensions.all) extension.onUserSwitch?.()
    })
    this.#reportLoginChange(false)
  }

  #reportLoginChange(isSameUser: boolean): void {
    if (this.#isClosed) return
    for (const extension of this.extensions.all) extension.onLoginChange?.(isSameUser)
  }
}

/** A server calls the API within its own process, where a batch would save nothing. */
function batchingOf({ batching, isServer }: EngineOptions): BatchingOptions | undefined {
  if (isServer || !batching) return undefined
  return batching === true ? {} : batching
}
