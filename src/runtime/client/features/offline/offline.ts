/**
 * Makes a store work without a network. It keeps one `UserStore` open for the present user, routes
 * mutations and views to it, and decides when to sync: at the start, on an interval, and when the
 * network, the socket or the page comes back.
 */
import { defined } from '../../../model/assert'
import { StoreError } from '../../../model/errors'
import { ANONYMOUS, userTag } from '../../../model/protocol/messages'
import type { User } from '../../../model/schema/app-schema'
import type { Collection } from '../../../model/schema/catalog'
import { sleep } from '../../../model/delays'
import { failMutation } from '../../mutations/complete'
import type { Mutation } from '../../mutations/mutation'
import type { Outbox } from '../../mutations/pending-mutations'
import type { Notifier } from '../../notifier'
import type { Transport } from '../../transport/http'
import { type Session, userChanged } from '../../transport/session'
import type { CollectionSettings } from '../../types/settings'
import { CachedView } from '../../views/cached-view'
import type { Fallback } from '../../views/fallback'
import type { View } from '../../views/view'
import type { OfflinePeer, SocketPeer } from '../peers'
import { Connectivity } from './connectivity'
import { withDeviceDisk } from './disk/disk'
import { LAST_USER } from './disk/records'
import type { Urgency } from './retrying-task'
import type { OfflineOptions } from './types'
import { UserStore, type UserStoreContext, type UserStoreDeps } from './user-store'

const DEFAULT_TIMEOUT = 15_000
const DEFAULT_SYNC_INTERVAL = 300_000
/** Milliseconds that a page waits for the server when it could be shown from stored rows. */
const SERVER_HEAD_START = 200

interface OfflineDeps extends UserStoreDeps {
  session: Session
  notifier: Notifier
  socket?: SocketPeer
}

export class Offline implements Fallback, Outbox, OfflinePeer {
  /** Absent until `start`. */
  userStore: UserStore | undefined
  readonly connectivity: Connectivity
  readonly beforeSync = new Set<() => unknown>()
  readonly afterSync = new Set<(result: { error: StoreError | null }) => unknown>()
  readonly #context: OfflineDeps & UserStoreContext
  readonly #syncTimer: ReturnType<typeof setInterval>
  readonly #lifetime = new AbortController()
  /** For each error that a caller has got, the id of the mutation that failed with it. */
  readonly #mutationIds = new WeakMap<StoreError, string>()
  /** The rows that came with the page may be older than the stored ones. */
  #isPageOld = false
  #isNotifyScheduled = false

  constructor(
    deps: OfflineDeps,
    options: OfflineOptions,
    settings: Record<string, CollectionSettings | undefined>,
  ) {
    const { mutations, session, catalog, socket } = deps
    const collections = new Map(
      [...catalog.values()]
        .filter(({ name }) => options.filterCollection?.({ name }) ?? true)
        .map(collection => [collection, settings[collection.name] ?? {}]),
    )
    this.connectivity = new Connectivity(socket, this.#lifetime.signal, () =>
      this.#onConnectivityChange(),
    )
    this.#context = {
      ...deps,
      options,
      collections,
      timeout: options.timeout ?? DEFAULT_TIMEOUT,
      isOffline: () => this.connectivity.isOffline,
      onChange: this.#notify,
      wrapSync: sync => this.#runWithListeners(sync),
    }

    mutations.filters.add(({ collection }) => {
      if (collections.get(collection)?.direction === 'pull') throw readOnlyError(collection)
    })
    mutations.onComplete.add(this.#notify)
    session.listeners.add(() => this.followUser(false))
    if (socket) this.#followSocket(socket)

    this.#syncTimer = setInterval(() => {
      if (!globalThis.document?.hidden) void this.sync('soon')
    }, options.syncInterval ?? DEFAULT_SYNC_INTERVAL)
    this.#syncTimer.unref?.()

    // A hidden page may be closed without another event, so its rows are stored at once.
    globalThis.document?.addEventListener(
      'visibilitychange',
      () => (document.hidden ? this.userStore?.save() : this.sync('soon')),
      this.#lifetime,
    )
  }

  wrapTransport(inner: Transport): Transport {
    return { ...inner, fetch: this.connectivity.watch(inner.fetch), timeout: this.#context.timeout }
  }

  markPageOld(): void {
    this.#isPageOld = true
  }

  start(): Promise<void> {
    if (!this.userStore && !this.#lifetime.signal.aborted) this.#openUserStore(!this.#isPageOld)
    return this.userStore?.restored ?? Promise.resolve()
  }

  async recallUser(): Promise<boolean> {
    const { session, options } = this.#context
    const last = await withDeviceDisk(options, disk => disk.get<{ user: User | null }>(LAST_USER))
    if (last && session.user === undefined) session.adopt(last.user)
    return !!last
  }

  add(mutation: Mutation): void {
    void this.start()
    mutation.promise.catch(error => {
      if (error instanceof StoreError) this.#mutationIds.set(error, mutation.head.id)
    })

    if (this.#lifetime.signal.aborted) {
      return failMutation(this.#context.mutations, mutation, closedError())
    }
    defined(this.userStore, 'Expected a user store after the start').outbox.add(mutation)
  }

  async sync(urgency: Urgency): Promise<void> {
    await Promise.all([
      this.userStore?.outbox.pushing.run(urgency),
      this.userStore?.syncing.run(urgency),
    ])
  }

  /**
   * Opens the store of the session's user, if another one is open. With `hasSwitched`, the cache
   * has been cleared for what may be another user, and the stored rows with it.
   */
  followUser(hasSwitched: boolean): void {
    const previous = this.userStore
    if (!previous) return
    if (!hasSwitched) {
      if (previous.user === this.#userTag) return this.#rememberUser()
      previous.forgetRows()
    }

    const unstored = previous.close()
    const next = this.#openUserStore(true)
    // A visitor's writes go on under their login. One user's writes never go out as another's.
    for (const mutation of unstored) {
      if (previous.user === ANONYMOUS) next.outbox.add(mutation)
      else failMutation(this.#context.mutations, mutation, userChanged())
    }
  }

  forgetRows(): void {
    this.userStore?.forgetRows()
    void this.sync('soon')
  }

  recheck(collection: Collection): boolean {
    const { userStore } = this
    const replica = userStore?.replicas.get(collection)
    if (!userStore || !replica || replica.state.isSealed) return false

    replica.verifyChangedRows()
    void userStore.syncing.run('now')
    return true
  }

  dismiss(error: StoreError): void {
    const id = this.#mutationIds.get(error)
    if (id) this.userStore?.mutationStore.failures.set(id, undefined)
  }

  onViewOpen(id: string, view: View): void {
    if (this.userStore?.isRestored && this.#isStored(view)) this.userStore.views.follow(id, view)
  }

  suppressesError(view: View, { statusCode }: StoreError): boolean {
    const isOutage = statusCode > 501
    return isOutage && this.#isStored(view) && (view instanceof CachedView || view.hasResponse)
  }

  whenUsable(view: View, loaded: Promise<void>, isPatient: boolean): Promise<unknown> {
    const { userStore } = this
    if (!userStore || !this.#isStored(view)) return loaded

    // After a failed read, the view has to wait for the stored rows.
    const readOrRestored = loaded.then(() => (view.readError ? userStore.restored : undefined))
    if (isPatient) return readOrRestored

    const shownFromDisk = userStore.restored.then(() => {
      const replica = userStore.replicas.get(view.source.query.collection)
      // An empty result can be trusted only if the whole collection is stored.
      const hasResult = view.result.length || replica?.state.isWhole
      return hasResult ? sleep(SERVER_HEAD_START) : readOrRestored
    })
    return Promise.race([readOrRestored, shownFromDisk])
  }

  close(): void {
    clearInterval(this.#syncTimer)
    this.#lifetime.abort()

    const unstored = this.userStore?.close() ?? []
    for (const mutation of unstored) failMutation(this.#context.mutations, mutation, closedError())
  }

  get #userTag(): string {
    return userTag(this.#context.session.user ?? null)
  }

  /** Whether the device stores the rows of the view's collection. */
  #isStored({ source }: View): boolean {
    const settings = this.#context.collections.get(source.query.collection)
    return !!settings && settings.direction !== 'push'
  }

  #openUserStore(adoptsCache: boolean): UserStore {
    this.userStore = new UserStore(this.#context, this.#userTag, adoptsCache)
    this.#rememberUser()
    void this.sync('now')
    return this.userStore
  }

  #rememberUser(): void {
    const { user } = this.#context.session
    if (user === undefined) return
    void withDeviceDisk(this.#context.options, disk => disk.write([[LAST_USER, { user }]]))
  }

  /** Syncs when the socket comes back, since changes may have been missed while it was down. */
  #followSocket(socket: SocketPeer): void {
    let lastState = socket.state
    socket.listeners.add(() => {
      const hasConnected = socket.state === 'connected' && lastState !== 'connected'
      lastState = socket.state
      const mayBeBehind = this.userStore?.lastSyncAt || !this.connectivity.isOnline
      if (hasConnected && mayBeBehind) void this.sync('now')
      this.#notify()
    })
  }

  #onConnectivityChange(): void {
    const { isOnline } = this.connectivity
    if (isOnline) {
      this.#context.socket?.reconnectNow()
      for (const view of this.#context.views.all.values()) {
        if (view.readError) view.retry()
      }
    }

    // An unreachable server gets a sync too. Only the retries of a sync find out that it is back.
    void this.sync(isOnline && !this.userStore?.syncing.isRunning ? 'now' : 'soon')
    this.#notify()
  }

  async #runWithListeners(sync: () => Promise<void>): Promise<void> {
    await callListeners(this.beforeSync, undefined)
    const syncError = await sync().catch((error: StoreError) => error)

    const error = syncError ?? this.userStore?.outbox.pushing.error ?? null
    await callListeners(this.afterSync, { error })
    if (syncError) throw syncError
  }

  /** Notifies the subscribers of the sync status, once for all changes within a microtask. */
  readonly #notify = (): void => {
    if (this.#isNotifyScheduled) return
    this.#isNotifyScheduled = true
    queueMicrotask(() => {
      this.#isNotifyScheduled = false
      this.#context.notifier.notify(this)
    })
  }
}

/** Awaits the app's listeners one by one. A listener that fails stops neither them nor the sync. */
async function callListeners<T>(listeners: Set<(result: T) => unknown>, result: T): Promise<void> {
  for (const listener of listeners) {
    try {
      await listener(result)
    } catch (error) {
      console.error('[nuxt-drizzle-store] A listener of syncs failed.', error)
    }
  }
}

function readOnlyError({ name }: Collection): StoreError {
  return new StoreError(
    'read_only',
    `Collection "${name}" is set to "pull", so it is read-only on this device.`,
  )
}

function closedError(): StoreError {
  return new StoreError('storage_failed', 'The store was closed before this write was stored.')
}
