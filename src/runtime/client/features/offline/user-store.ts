/**
 * All that the device stores for one user, and the sync that keeps it in step with the server.
 *
 * The data is of two kinds, each with its own write buffer:
 * - What can be refetched: rows, results of views and shapes of named queries. It is stored lazily.
 * - What exists only here: the queue, failures, conflicts and local fields. It is stored at once.
 *
 * The queue is loaded before the rows, and a sync pushes before it pulls.
 */
import type { Limits } from '../../../model/limits'
import { ANONYMOUS, type NamedQueryShape } from '../../../model/protocol/messages'
import { randomId } from '../../../model/random-id'
import type { Catalog, Collection } from '../../../model/schema/catalog'
import type { Cache } from '../../cache/cache'
import type { Mutation } from '../../mutations/mutation'
import type { Outbox, PendingMutations } from '../../mutations/pending-mutations'
import type { Remote } from '../../transport/remote'
import type { CollectionSettings } from '../../types/settings'
import type { ViewSnapshot } from '../../views/view'
import type { Views } from '../../views/views'
import type { ConflictRecord, ConflictsPeer, MutatorsPeer, NamedQueriesPeer } from '../peers'
import { Disk } from './disk/disk'
import {
  CONFLICTS,
  FAILURES,
  HANDOVERS,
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
import { StoredMap } from './disk/stored-map'
import { WriteBuffer } from './disk/write-buffer'
import { MutationStore } from './queue/mutation-store'
import { OfflineOutbox } from './queue/offline-outbox'
import { Pusher } from './queue/pusher'
import { RetryingTask } from './retrying-task'
import { LocalFields } from './rows/local-fields'
import { pull } from './rows/puller'
import { Replica } from './rows/replica'
import { StoredViews } from './rows/stored-views'
import type { StorageChange } from './storage/storage'
import type { OfflineOptions, SyncStatus } from './types'

/** Milliseconds for which changed rows are collected before they are stored. */
const ROW_WRITE_DELAY = 100

/** What a user store takes from the engine and from other features. */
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

/** The same, and what the offline feature adds. It is equal for all users. */
export interface UserStoreContext extends UserStoreDeps {
  options: OfflineOptions
  /** The settings of each collection that works offline. */
  collections: Map<Collection, CollectionSettings>
  /** Milliseconds after which a request is given up. */
  timeout: number
  isOffline: () => boolean
  /** Called when the sync status may have changed. */
  onChange: () => void
  /** Runs a sync between the app's `onBeforeSync` and `onAfterSync` listeners. */
  wrapSync: (sync: () => Promise<void>) => Promise<void>
}

export class UserStore {
  /** The user's tag, or `ANONYMOUS`. */
  readonly user: string
  readonly outbox: OfflineOutbox
  readonly mutationStore: MutationStore
  readonly views: StoredViews
  readonly syncing: RetryingTask
  readonly replicas = new Map<Collection, Replica>()
  /** Resolves when all that is stored is in the cache, or has failed to get there. */
  readonly restored: Promise<void>
  isRestored = false
  lastSyncAt: Date | null = null
  progress: SyncStatus['progress'] = null
  readonly #context: UserStoreContext
  readonly #disk: Disk
  readonly #rowBuffer: WriteBuffer
  readonly #queueBuffer: WriteBuffer
  readonly #snapshots: StoredMap<ViewSnapshot>
  readonly #shapes: StoredMap<NamedQueryShape>
  readonly #conflicts: StoredMap<ConflictRecord>
  readonly #localFields: LocalFields
  /** Raised when the rows are forgotten or the store closes, which cancels a pull. */
  #generation = 0
  #isClosed = false

  /** With `adoptsCache`, the rows that the cache has already are as new as any stored ones. */
  constructor(context: UserStoreContext, user: string, adoptsCache: boolean) {
    const { options, collections, conflicts, namedQueries, onChange } = context
    const disk = new Disk(options, user)
    const rowBuffer = new WriteBuffer(disk, ROW_WRITE_DELAY)
    const queueBuffer = new WriteBuffer(disk, 0)

    this.user = user
    this.#context = context
    this.#disk = disk
    this.#rowBuffer = rowBuffer
    this.#queueBuffer = queueBuffer
    this.mutationStore = new MutationStore(context, disk, queueBuffer, onChange)
    this.syncing = new RetryingTask(() => this.#sync(), onChange)
    this.#snapshots = new StoredMap(disk, rowBuffer, VIEWS)
    this.views = new StoredViews(this.#snapshots)
    this.#shapes = new StoredMap(disk, rowBuffer, SHAPES)
    this.#conflicts = new StoredMap(disk, queueBuffer, CONFLICTS, () => conflicts?.refresh())
    this.#localFields = new LocalFields(context, disk, queueBuffer, collections)
    this.#createReplicas(adoptsCache)
    conflicts?.persistIn(this.#conflicts)

    // The store also runs on a storage that cannot be read. A write that needs it gets the error.
    const loaded = this.#loadWrites().catch(() => {})
    const pusher = new Pusher(context, disk, this.mutationStore, queueBuffer, rowBuffer)
    this.outbox = new OfflineOutbox(context, disk, this.mutationStore, pusher, loaded)
    this.restored = loaded
      .then(() => this.#restoreRows())
      .catch(() => {})
      .then(() => this.#finishRestore())
    namedQueries?.persistIn(this.#shapes, this.restored)
  }

  /** Forgets all that can be refetched. */
  forgetRows(): void {
    this.#generation++
    this.#snapshots.clear()
    this.#shapes.clear()
    for (const replica of this.replicas.values()) replica.forget()
    this.#rowBuffer.clear()
    this.lastSyncAt = null
    this.#disk.write([], [ROWS, STATES, VIEWS, SHAPES, OUTCOMES, SYNCED]).catch(() => {})
  }

  /** Forgets all that exists only on this device. */
  forgetWrites(): Promise<void> {
    return this.#disk.exclusive('queue', async () => {
      for (const [key] of await this.mutationStore.reconcile()) {
        this.#queueBuffer.set(key, undefined)
      }
      // Dropped mutations may have numbers that the server never got, so a new queue is needed.
      this.#queueBuffer.set(PLACE, undefined)
      this.mutationStore.failures.clear()
      this.#conflicts.clear()
      this.#localFields.values.clear()

      await this.#queueBuffer.flush()
      await this.mutationStore.reconcile()
      this.#disk.post('sent')
    })
  }

  /** Runs work while no tab is pulling. */
  withPullLock<T>(work: () => Promise<T>): Promise<T> {
    return this.#disk.exclusive('pull', work)
  }

  /** Stores the changed rows now. Resolves with whether that has succeeded. */
  save(): Promise<boolean> {
    return this.#rowBuffer.flush()
  }

  /** Returns the mutations that it has not begun to store. */
  close(): Mutation[] {
    this.#isClosed = true
    this.#generation++
    this.views.close()
    this.syncing.stop()
    const unstored = this.#context.cache.batch(() => this.outbox.close())

    this.#rowBuffer.stop()
    this.#queueBuffer.stop()
    for (const replica of this.replicas.values()) replica.close()
    this.#localFields.close()
    void this.#disk.close()
    return unstored
  }

  #createReplicas(adoptsCache: boolean): void {
    const { cache, collections } = this.#context
    const requestSync = (): unknown => this.syncing.run('soon')

    for (const [collection, { direction }] of collections) {
      if (direction === 'push' || !collection.key.length) continue
      const replica = new Replica(cache, collection, this.#disk, this.#rowBuffer, requestSync)
      this.replicas.set(collection, replica)
      if (adoptsCache) replica.adoptCache()
    }
  }

  async #loadWrites(): Promise<void> {
    await this.#takeOverAnonymousWrites().catch(() => {})
    await Promise.all([this.mutationStore.load(), this.#localFields.values.load()])
  }

  /**
   * Moves the writes that a visitor has made before logging in to this user's storage. Both queues
   * are locked during the move, so no tab sends a mutation meanwhile.
   *
   * No write spans two storages, so the move has three atomic steps. After a crash or a failure,
   * this user's next start goes on with it.
   * 1. The visitor's records become one handover, which only this user reads.
   * 2. They are copied to this user's storage with a receipt, unless the receipt is there already.
   * 3. The handover is deleted.
   */
  async #takeOverAnonymousWrites(): Promise<void> {
    if (this.user === ANONYMOUS) return
    const source = new Disk(this.#context.options, ANONYMOUS)
    const prefixes = [QUEUE, FAILURES, KNOWN, LOCAL, CONFLICTS]
    const ownHandovers = `${HANDOVERS}${this.user}/`

    await source
      .exclusive('queue', async () => {
        const entriesByPrefix = await Promise.all(prefixes.map(prefix => source.list(prefix)))
        const entries = entriesByPrefix.flat()
        if (entries.length) {
          // Only the listed keys are deleted, since a tab adds mutations without the lock.
          const deletions = entries.map(([key]): StorageChange => [key, undefined])
          await source.write([...deletions, [ownHandovers + randomId(), entries]], [PLACE])
        }

        for (const [key, handover] of await source.list<StorageChange[]>(ownHandovers)) {
          await this.#disk.exclusive('queue', async () => {
            const receipt = await this.#disk.get(key)
            if (!receipt) await this.#disk.write([...handover, [key, []]])
            await source.write([[key, undefined]])
          })
        }
      })
      .finally(() => source.close())
  }

  async #restoreRows(): Promise<void> {
    const syncedAt = await this.#disk.get<number>(SYNCED)
    this.lastSyncAt = syncedAt ? new Date(syncedAt) : null
    await Promise.all([this.#snapshots.load(), this.#shapes.load(), this.#conflicts.load()])
    if (this.#isClosed) return

    // The replicas restore side by side, so that a small collection does not wait for a large one.
    await Promise.all([...this.replicas.values()].map(replica => replica.restore()))
  }

  /** Updates all that was worked out while the stored rows were still missing from the cache. */
  #finishRestore(): void {
    const { cache, views, collections, conflicts, onChange } = this.#context
    this.isRestored = true
    if (this.#isClosed) return

    cache.batch(() => this.mutationStore.showDeletes())
    for (const [id, view] of views.all) {
      if (collections.has(view.source.query.collection)) this.views.follow(id, view)
    }
    conflicts?.review()
    onChange()
  }

  async #sync(): Promise<void> {
    await this.restored
    if (this.#context.isOffline()) return

    await this.#context.wrapSync(async () => {
      await this.outbox.pushing.run('now')

      const generation = this.#generation
      const isCancelled = (): boolean => generation !== this.#generation
      await this.withPullLock(() => this.#pull(isCancelled)).catch(error => {
        if (!isCancelled()) throw error
      })
    })
  }

  async #pull(isCancelled: () => boolean): Promise<void> {
    const replicas = [...this.replicas.values()]
    const onProgress = (progress: SyncStatus['progress']): void => {
      this.progress = progress
      this.#context.onChange()
    }

    // Another tab may just have stored the collections that this one has never synced, so they are
    // restored again. Responses in flight may be older than those rows, and are awaited first.
    const neverSynced = replicas.filter(({ state }) => !state.checkpoint)
    if (neverSynced.length) {
      await Promise.all([...this.#context.views.all.values()].map(view => view.caughtUp()))
    }
    if (!isCancelled()) {
      await Promise.all(neverSynced.map(replica => replica.restore().catch(() => {})))
    }

    if (!isCancelled()) {
      await pull({ ...this.#context, onProgress, save: () => this.save(), isCancelled }, replicas)
    }
    if (!isCancelled() && !this.outbox.pushing.error) {
      this.lastSyncAt = new Date()
      this.#rowBuffer.set(SYNCED, this.lastSyncAt.getTime())
    }
    await this.save()
  }
}
