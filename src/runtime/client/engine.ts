import type { User } from '../model/schema/app-schema'
import type { BatchingOptions } from '../model/protocol/batching'
import {
  type Catalog,
  type Collection,
  collectionOf,
  createCatalog,
  type Row,
} from '../model/schema/catalog'
import { DEFAULT_LIMITS, type Limits } from '../model/limits'
import type { Manifest } from '../model/schema/manifest'
import type { NamedQueryShape } from '../model/protocol/messages'
import { decodeRow } from '../model/values/values'
import { Cache } from './cache/cache'
import { stampNow } from './cache/stamp'
import type { Conflicts } from './features/conflicts/conflicts'
import { DirectOutbox } from './mutations/direct-outbox'
import { PendingMutations } from './mutations/pending-mutations'
import type { Mutators } from './features/mutators/mutators'
import type { Write } from './mutations/row-write'
import type { draftTransaction } from './mutations/transactions/transaction'
import type { Offline } from './features/offline/offline'
import type { NamedQueries } from './features/named-queries/named-queries'
import { QueryObserver } from './queries/observer'
import { RowFactory } from './cache/row-factory'
import type { ViewSnapshot } from './views/view'
import { Views } from './views/views'
import type { Transport } from './transport/http'
import { Reader } from './transport/reader'
import { Remote } from './transport/remote'
import { Session } from './transport/session'
import type { Subscriptions } from './features/realtime/subscriptions'
import type { WriteOptions } from './types/collection'

/** An optional part of the store. An app that does not name it has none of its code. */
export type Feature = (engine: Engine) => void

export interface EngineOptions extends Transport {
  features?: Feature[]
  manifest: Manifest
  /** The server's limits, which the client keeps within. */
  limits?: Partial<Limits>
  batching?: boolean | BatchingOptions
  /** Milliseconds within which a row that nothing needs is dropped. With `Infinity`, nothing is, and no timer runs. */
  gcTime?: number
  /** Freezes the rows, so that changing one by mistake throws. */
  freeze?: boolean
  /** The store renders one page on the server, so it keeps every answer and starts no timer. */
  isServer?: boolean
  /** While this is true, the answers that came with the page are not read again. */
  isHydrating?: () => boolean
}

/** The state of a store, as JSON. */
export interface Payload {
  user?: User | null
  shapes?: [call: string, shape: NamedQueryShape][]
  views: [id: string, snapshot: ViewSnapshot][]
  /** The cached rows that no view has. */
  rows: [collection: string, row: Row, isPinned: boolean][]
}

const DEFAULT_GC_TIME = 5 * 60_000
/** A view goes at the second sweep after its last use, and its rows at the third. */
const SWEEPS_TO_DROP = 3

/** The parts of one store, wired together. */
export class Engine {
  readonly session: Session
  readonly isServer: boolean
  readonly catalog: Catalog
  readonly cache: Cache
  readonly views: Views
  readonly mutations: PendingMutations
  /** For checking the app's queries. The reader splits long lists of keys, so those have no limit here. */
  readonly queryLimits: Limits
  /** Told when a collection's cached rows have changed, and after each sweep, so that they can peek again at what they still need. Features tell of their own state too. */
  readonly listeners = new Set<(source: object) => void>()
  readonly remote: Remote
  /** What features have added: for each other, and for the app. */
  readonly parts: {
    mutators?: Mutators
    conflicts?: Conflicts
    queries?: NamedQueries
    offline?: Offline
    draftTransaction?: typeof draftTransaction
  } = {}
  readonly members: Record<string, unknown> = {}
  /** Hears of each look at a collection or at a feature's state, so that a framework can follow it. */
  track: (source: object) => void = () => {}
  #sweeper: ReturnType<typeof setTimeout> | undefined
  #isClosed = false

  constructor(private readonly options: EngineOptions) {
    const {
      manifest,
      url,
      fetch,
      batching,
      freeze = false,
      isServer = false,
      isHydrating,
    } = options
    const limits = { ...DEFAULT_LIMITS, ...options.limits }
    const presenter = new RowFactory(freeze)
    this.isServer = isServer
    this.catalog = createCatalog(manifest)
    this.queryLimits = { ...limits, maxKeys: Infinity }
    this.cache = new Cache(collection => {
      this.scheduleSweep()
      this.notify(collection)
    })
    this.session = new Session(
      { url, fetch },
      {
        onSwitch: wasAnonymous => this.#startAfresh(wasAnonymous),
        onRenewal: () => this.#reconnect(true),
      },
    )
    this.remote = new Remote(
      this.session,
      limits,
      isServer || !batching ? undefined : batching === true ? {} : batching,
    )
    this.mutations = new PendingMutations(this.cache, presenter)
    this.mutations.outbox = new DirectOutbox(this.mutations, this.catalog, this.remote)
    const { cache, mutations } = this
    const reader = new Reader(this.remote, limits, mutations)
    this.views = new Views(
      { cache, reader, mutations, rowFactory: presenter },
      () => isServer || !!isHydrating?.(),
      () => this.scheduleSweep(),
    )
    this.session.listeners.add(() => this.notify(this.session))
    for (const feature of options.features ?? []) feature(this)
  }

  get subscriptions(): Subscriptions | undefined {
    return this.views.context.subscriptions
  }

  /** The caller is to `set` its request, and to `close` it. */
  observe(collection: Collection, isLive: boolean, onChange: () => void): QueryObserver {
    return new QueryObserver(this.views, collection, this.queryLimits, isLive, onChange)
  }

  write(
    collection: Collection,
    write: Write,
    { optimistic = true, batch = true }: WriteOptions = {},
  ): Promise<Row> {
    const { batching } = this.remote
    return this.mutations.enqueue(collection, [write], {
      optimistic,
      isBatched: batch && !!batching && batching.mutations !== false,
    })[0]!
  }

  /** Each write stands or fails by itself. It rejects with the first failure, once all have settled. */
  async writeMany(
    collection: Collection,
    writes: Write[],
    { optimistic = true, batch = true }: WriteOptions = {},
  ): Promise<Row[]> {
    const written = this.mutations.enqueue(collection, writes, {
      optimistic,
      isBatched: batch && this.remote.batching?.mutations !== false,
    })
    await Promise.allSettled(written)
    return Promise.all(written)
  }

  /** Unless a feature has brought its code, that is loaded at its first use, and it keeps its place in the order meanwhile. */
  async transact(callback: (tx: object) => unknown): Promise<unknown> {
    const { mutations } = this
    const mutation = mutations.open()
    const { drafted } = await mutations.sendDrafted(mutation, async () =>
      (
        this.parts.draftTransaction ??
        (await import('./mutations/transactions/transaction-chunk')).draftTransaction
      )(this, mutation, callback),
    )
    return mutations.placeholders.resolve(drafted)
  }

  /** Empties the cache. Queries that are in use read again, and pending writes go on. */
  clear(): void {
    this.cache.batch(() => {
      // In this order, the reads that the views begin count as newer than the clearing.
      this.cache.clear()
      this.parts.offline?.forgetRows()
      this.views.reset()
    })
  }

  hydrate({ user, shapes = [], views, rows }: Payload): void {
    if (user !== undefined) this.session.adopt(user)
    for (const [call, shape] of shapes) this.parts.queries!.shapes.set(call, shape)
    this.cache.batch(() => {
      this.views.hydrate(views, this.catalog, this.queryLimits)
      for (const [name, row, isPinned] of rows) {
        const collection = collectionOf(this.catalog, name)
        this.cache.table(collection).load(decodeRow(collection, row), stampNow(), true).isPinned =
          isPinned
      }
    })
  }

  /** Ends the socket and the timers. Writes that have been accepted still go out. */
  close(): void {
    this.#isClosed = true
    clearTimeout(this.#sweeper)
    this.subscriptions?.socket.close()
    this.parts.offline?.close()
    this.parts.queries?.observers.forEach(observer => observer.close())
    this.views.close()
  }

  /** The timer runs only while there is something that a sweep might drop. */
  scheduleSweep(): void {
    const { gcTime = DEFAULT_GC_TIME } = this.options
    if (this.#sweeper || this.#isClosed || this.isServer || gcTime === Infinity) return
    this.#sweeper = setTimeout(() => {
      const tables = [...this.cache.tables.values()]
      const remains = this.cache.batch(() => [
        this.views.sweep(),
        ...tables.map(table => table.sweep()),
      ])
      this.#sweeper = undefined
      for (const table of tables) this.notify(table.collection)
      if (remains.includes(true)) this.scheduleSweep()
    }, gcTime / SWEEPS_TO_DROP)
    // Housekeeping is no reason for a Node process to stay.
    this.#sweeper.unref?.()
  }

  notify(source: object): void {
    for (const listener of this.listeners) listener(source)
  }

  /** Calls back when one source is notified of. Returns the function that stops it. */
  follow(source: object, callback: () => void): () => void {
    const listener = (changed: object): unknown => changed === source && callback()
    this.listeners.add(listener)
    return () => void this.listeners.delete(listener)
  }

  #startAfresh(keepsWrites: boolean): void {
    this.remote.reopen()
    this.cache.batch(() => {
      if (!keepsWrites) this.mutations.outbox.abandon()
      this.clear()
      this.parts.conflicts?.forget()
      this.parts.queries?.forget()
      this.parts.offline?.followUser(true)
    })
    this.#reconnect(false)
  }

  #reconnect(isSameUser: boolean): void {
    if (!this.#isClosed) this.subscriptions?.restart(isSameUser)
  }
}
