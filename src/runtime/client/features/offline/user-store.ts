import type { Catalog, Collection } from '../../../model/schema/catalog'
import { ANONYMOUS, type NamedQueryShape } from '../../../model/protocol/messages'
import type { Limits } from '../../../model/limits'
import type { Mutation } from '../../mutations/mutation'
import type { Outbox, PendingMutations } from '../../mutations/pending-mutations'
import type { ViewSnapshot } from '../../views/view'
import type { CollectionSettings } from '../../types/settings'
import type { Cache } from '../../cache/cache'
import type { Views } from '../../views/views'
import type { Remote } from '../../transport/remote'
import type { ConflictRecord, ConflictsPeer, MutatorsPeer, NamedQueriesPeer } from '../peers'
import { MutationStore } from './queue/mutation-store'
import { RetryingTask } from './retrying-task'
import { Disk } from './disk/disk'
import { WriteBuffer } from './disk/write-buffer'
import { LocalFields } from './rows/local-fields'
import { pull } from './rows/puller'
import { OfflineOutbox } from './queue/offline-outbox'
import {
  CONFLICTS,
  FAILURES,
  KNOWN,
  LOCAL,
  OUTCOMES,
  PLACE,
  QUEUE,
  ROWS,
  SHAPES,
  STATES,
  SYNCED,
  VIEWS,
} from './disk/records'
import { Replica } from './rows/replica'
import { Pusher } from './queue/pusher'
import { StoredMap } from './disk/stored-map'
import { StoredViews } from './rows/stored-views'
import type { OfflineOptions, SyncStatus } from './types'

export interface UserStoreDeps {
  catalog: Catalog
  cache: Cache
  views: Views
  mutations: PendingMutations
  remote: Remote
  queryLimits: Limits
  direct: Outbox
  mutators?: MutatorsPeer
  conflicts?: ConflictsPeer
  namedQueries?: NamedQueriesPeer
}

/** What a workspace gets from the store. */
export interface UserStoreContext {
  deps: UserStoreDeps
  options: OfflineOptions
  /** The settings of each collection that is offline. */
  collections: Map<Collection, CollectionSettings>
  /** Milliseconds after which a request is given up. */
  timeout: number
  isOffline: () => boolean
  onChange: () => void
  /** Runs a sync between the app's listeners. */
  announce: (sync: () => Promise<void>) => Promise<void>
}

export function diskOf({ storage, name = 'rstore' }: OfflineOptions, user: string): Disk {
  return new Disk(storage, `${name}:${user}`)
}

/** All that is stored for one user, and the work of keeping it in step with the server. */
export class UserStore {
  readonly queue: OfflineOutbox
  readonly mutationStore: MutationStore
  readonly views: StoredViews
  readonly syncing: RetryingTask
  readonly replicas = new Map<Collection, Replica>()
  /** Resolves when all that is stored is in the cache, or has failed to get there. */
  readonly restored: Promise<void>
  isRestored = false
  lastSyncAt: Date | null = null
  progress: SyncStatus['progress'] = null
  readonly #disk: Disk
  /** What can be read again from the server, and what cannot. */
  readonly #rows: WriteBuffer
  readonly #writes: WriteBuffer
  readonly #snapshots: StoredMap<ViewSnapshot>
  readonly #shapes: StoredMap<NamedQueryShape>
  readonly #conflicts: StoredMap<ConflictRecord>
  readonly #localFields: LocalFields
  #generation = 0
  #isClosed = false

  /** With `adoptsCache`, the rows that the cache has already are as new as any that are stored. */
  constructor(
    private readonly around: UserStoreContext,
    readonly user: string,
    adoptsCache: boolean,
  ) {
    const { deps, options, collections, onChange } = around
    const { conflicts, namedQueries } = deps
    const disk = (this.#disk = diskOf(options, user))
    const [rows, writes] = ([this.#rows, this.#writes] = [
      new WriteBuffer(disk, 100),
      new WriteBuffer(disk, 0),
    ])
    const mutationStore = (this.mutationStore = new MutationStore(deps, disk, writes, onChange))
    this.syncing = new RetryingTask(() => this.#sync(), onChange)
    this.#snapshots = new StoredMap(disk, rows, VIEWS)
    this.views = new StoredViews(this.#snapshots, () => !this.#isClosed)
    this.#shapes = new StoredMap(disk, rows, SHAPES)
    this.#conflicts = new StoredMap(disk, writes, CONFLICTS, () => conflicts?.refresh())
    this.#localFields = new LocalFields(
      deps,
      disk,
      writes,
      new Map(
        [...collections].flatMap(([collection, { localFields }]) =>
          localFields ? [[collection, localFields]] : [],
        ),
      ),
    )
    for (const [collection, { direction }] of collections) {
      if (direction !== 'push' && collection.key.length) {
        this.replicas.set(
          collection,
          new Replica(deps.cache, collection, disk, rows, () => void this.syncing.run('soon')),
        )
      }
    }
    if (adoptsCache) this.replicas.forEach(replica => replica.adoptCache())
    conflicts?.persistIn(this.#conflicts)

    // A storage that cannot be read is no reason to stop. Writes find out for themselves.
    const loaded = this.#takeOver()
      .catch(() => {})
      .then(() => Promise.all([mutationStore.load(), this.#localFields.values.load()]))
      .catch(() => {})
    const isQueued = ({ writes, head }: Mutation): boolean =>
      !!head.mutator ||
      writes.every(({ collection, isImplied }) => isImplied || collections.has(collection))
    this.queue = new OfflineOutbox({
      ...deps,
      ...around,
      disk,
      mutationStore,
      pusher: new Pusher(deps, disk, mutationStore, writes, rows),
      loaded,
      isQueued,
    })
    this.restored = loaded
      .then(() => this.#restore())
      .catch(() => {})
      .then(() => {
        this.isRestored = true
        if (this.#isClosed) return
        deps.cache.batch(() => mutationStore.reshow())
        deps.views.all.forEach(
          (view, id) =>
            collections.has(view.source.query.collection) && this.views.follow(id, view),
        )
        conflicts?.review()
        onChange()
      })
    namedQueries?.persistIn(this.#shapes, this.restored)
  }

  /** Forgets all that can be read again. */
  forgetRows(): Promise<void> {
    this.#generation++
    for (const map of [this.#snapshots, this.#shapes]) map.clear()
    this.replicas.forEach(replica => replica.forget())
    this.#rows.forget()
    this.lastSyncAt = null
    return this.#disk.write([], [ROWS, STATES, VIEWS, SHAPES, OUTCOMES, SYNCED]).catch(() => {})
  }

  /** Forgets all that cannot. A new place in the ledger is taken, since this one may have numbers that were never used. */
  async forgetWrites(): Promise<void> {
    await this.#disk.exclusive('queue', async () => {
      for (const key of (await this.mutationStore.reconcile()).keys()) {
        this.#writes.set(key, undefined)
      }
      this.#writes.set(PLACE, undefined)
      for (const map of [this.mutationStore.failures, this.#conflicts, this.#localFields.values]) {
        map.clear()
      }
      await this.#writes.flush()
      await this.mutationStore.reconcile()
      this.#disk.post('sent')
    })
  }

  betweenPulls<T>(work: () => Promise<T>): Promise<T> {
    return this.#disk.exclusive('pull', work)
  }

  save(): Promise<boolean> {
    return this.#rows.flush()
  }

  /** Gives the mutations that it has not begun to store. */
  close(): Mutation[] {
    this.#isClosed = true
    this.#generation++
    this.syncing.stop()
    const unstored = this.around.deps.cache.batch(() => this.queue.close())
    this.#rows.stop()
    this.#writes.stop()
    this.replicas.forEach(replica => replica.close())
    this.#localFields.close()
    void this.#disk.close()
    return unstored
  }

  /** What a visitor has written goes on under their login. It is not sent from here before it is gone from there. */
  async #takeOver(): Promise<void> {
    if (this.user === ANONYMOUS) return
    const source = diskOf(this.around.options, ANONYMOUS)
    const prefixes = [QUEUE, FAILURES, KNOWN, LOCAL, CONFLICTS]
    await source
      .exclusive('queue', async () => {
        const entries = (await Promise.all(prefixes.map(prefix => source.list(prefix)))).flat()
        if (!entries.length) return
        await this.#disk.exclusive('queue', async () => {
          await this.#disk.write(entries)
          await source.write([], [...prefixes, PLACE])
        })
      })
      .finally(() => source.close())
  }

  async #restore(): Promise<void> {
    const synced = await this.#disk.get<number>(SYNCED)
    this.lastSyncAt = synced ? new Date(synced) : null
    await Promise.all([this.#snapshots, this.#shapes, this.#conflicts].map(map => map.load()))
    // Side by side, so that a small collection does not wait for a large one.
    if (!this.#isClosed) {
      await Promise.all([...this.replicas.values()].map(replica => replica.restore()))
    }
  }

  async #sync(): Promise<void> {
    const { deps, options, collections, isOffline, onChange, announce } = this.around
    await this.restored
    if (isOffline()) return
    await announce(async () => {
      await this.queue.draining.run('now')
      const generation = this.#generation
      const isOver = (): boolean => generation !== this.#generation
      const onProgress = (progress: SyncStatus['progress']): unknown => [
        (this.progress = progress),
        onChange(),
      ]
      await this.betweenPulls(async () => {
        // Another tab may have just read what this one was about to. Answers that are on their way may be older than that, so they come first.
        const blank = [...this.replicas.values()].filter(({ state }) => !state.checkpoint)
        if (blank.length) {
          await Promise.all([...deps.views.all.values()].map(view => view.caughtUp()))
        }
        if (!isOver()) await Promise.all(blank.map(replica => replica.restore().catch(() => {})))
        if (!isOver()) {
          await pull(
            {
              ...deps,
              options,
              keepOf: ({ collection }) => collections.get(collection)!.keep,
              onProgress,
              save: () => this.save(),
              isOver,
            },
            [...this.replicas.values()],
          )
        }
        if (!isOver() && !this.queue.draining.error) {
          this.#rows.set(SYNCED, +(this.lastSyncAt = new Date()))
        }
        await this.save()
      }).catch(error => isOver() || Promise.reject(error))
    })
  }
}
