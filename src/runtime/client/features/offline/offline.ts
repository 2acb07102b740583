import type { User } from '../../../model/schema/app-schema'
import type { Collection } from '../../../model/schema/catalog'
import { StoreError } from '../../../model/errors'
import { ANONYMOUS, userTag } from '../../../model/protocol/messages'
import { sleep } from '../../../model/waiting'
import type { Mutation } from '../../mutations/mutation'
import { failMutation } from '../../mutations/complete'
import { CachedView } from '../../views/cached-view'
import type { Fallback } from '../../views/fallback'
import type { View } from '../../views/view'
import { type Session, userChanged } from '../../transport/session'
import type { CollectionSettings } from '../../types/settings'
import type { Notifier } from '../../notifier'
import type { Outbox } from '../../mutations/pending-mutations'
import type { Transport } from '../../transport/http'
import type { OfflinePeer, SocketPeer } from '../peers'
import { Connectivity } from './connectivity'
import type { Disk } from './disk/disk'
import type { OfflineOptions } from './types'
import { diskOf, UserStore, type UserStoreContext, type UserStoreDeps } from './user-store'

const LAST_USER = 'user'
const DEFAULT_TIMEOUT = 15_000
/** Milliseconds that a page waits for the server when it could be shown from what is stored. */
const PATIENCE = 200

interface OfflineDeps extends UserStoreDeps {
  session: Session
  notifier: Notifier
  socket?: SocketPeer
}

/** Makes a store work without a network: it gives the present user a workspace, and decides when to sync. */
export class Offline implements Fallback, Outbox, OfflinePeer {
  userStore: UserStore | undefined
  readonly connectivity: Connectivity
  readonly beforeSync = new Set<() => unknown>()
  readonly afterSync = new Set<(result: { error: StoreError | null }) => unknown>()
  readonly #around: UserStoreContext
  readonly #timer: ReturnType<typeof setInterval>
  readonly #listening = new AbortController()
  /** For the errors that callers have got, the mutation that each was for. */
  readonly #refused = new WeakMap<StoreError, string>()
  /** The page's rows may be older than the stored ones. */
  #isPageOld = false
  #isNotifying = false

  constructor(
    private readonly deps: OfflineDeps,
    private readonly options: OfflineOptions,
    settings: Record<string, CollectionSettings | undefined>,
  ) {
    const { mutations, session, catalog, socket } = deps
    const collections = new Map(
      [...catalog.values()]
        .filter(({ name }) => options.filterCollection?.({ name }) ?? true)
        .map(collection => [collection, settings[collection.name] ?? {}]),
    )
    this.connectivity = new Connectivity(socket, () => this.#followNetwork())
    this.#around = {
      deps,
      options,
      collections,
      timeout: options.timeout ?? DEFAULT_TIMEOUT,
      isOffline: () => this.connectivity.isOffline,
      onChange: this.#notify,
      announce: sync => this.#announce(sync),
    }
    mutations.filters.add(({ collection }) => {
      if (collections.get(collection)?.direction === 'pull') {
        throw new StoreError(
          'read_only',
          `Collection "${collection.name}" is set to "pull", so it is read-only on this device.`,
        )
      }
    })
    mutations.onComplete.add(this.#notify)
    session.listeners.add(() => this.followUser(false))
    if (socket) this.#followSocket(socket)
    this.#timer = setInterval(
      () => globalThis.document?.hidden || this.sync('soon'),
      options.syncInterval ?? 300_000,
    )
    this.#timer.unref?.()
    globalThis.document?.addEventListener(
      'visibilitychange',
      () => (document.hidden ? this.userStore?.save() : this.sync('soon')),
      this.#listening,
    )
  }

  wrapTransport(inner: Transport): Transport {
    return { ...inner, fetch: this.connectivity.watch(inner.fetch), timeout: this.#around.timeout }
  }

  markPageOld(): void {
    this.#isPageOld = true
  }

  start(): Promise<void> {
    if (!this.userStore && !this.#listening.signal.aborted) this.#open(!this.#isPageOld)
    return this.userStore?.restored ?? Promise.resolve()
  }

  async recallUser(): Promise<boolean> {
    const { session } = this.deps
    const last = await this.#onDevice(disk => disk.get<{ user: User | null }>(LAST_USER))
    if (last && session.user === undefined) session.adopt(last.user)
    return !!last
  }

  add(mutation: Mutation): void {
    void this.start()
    mutation.promise.catch(
      error => error instanceof StoreError && this.#refused.set(error, mutation.head.id),
    )
    if (this.#listening.signal.aborted) failMutation(this.deps.mutations, mutation, closed())
    else this.userStore!.queue.add(mutation)
  }

  async sync(urgency: 'soon' | 'now' | 'forced'): Promise<void> {
    await Promise.all([
      this.userStore?.queue.draining.run(urgency),
      this.userStore?.syncing.run(urgency),
    ])
  }

  /** With `hasSwitched`, the cache has been emptied for what may be another user. */
  followUser(hasSwitched: boolean): void {
    const { userStore: workspace, deps } = this
    if (!workspace) return
    if (!hasSwitched && workspace.user === this.#user) return this.#rememberUser()
    if (!hasSwitched) void workspace.forgetRows()
    const unstored = workspace.close()
    this.#open(true)
    for (const mutation of unstored) {
      if (workspace.user === ANONYMOUS) this.userStore!.queue.add(mutation)
      else failMutation(deps.mutations, mutation, userChanged())
    }
  }

  forgetRows(): void {
    void this.userStore?.forgetRows()
    void this.sync('soon')
  }

  recheck(collection: Collection): boolean {
    const replica = this.userStore?.replicas.get(collection)
    if (!replica || replica.state.isSealed) return false
    void this.userStore!.syncing.run('now')
    return true
  }

  dismiss(error: StoreError): void {
    const id = this.#refused.get(error)
    if (id) this.userStore?.mutationStore.failures.set(id, undefined)
  }

  onViewOpen(id: string, view: View): void {
    if (this.userStore?.isRestored && this.#covers(view)) this.userStore.views.follow(id, view)
  }

  suppressesError(view: View, { statusCode }: StoreError): boolean {
    return statusCode > 501 && this.#covers(view) && (view instanceof CachedView || view.isAnswered)
  }

  whenUsable(view: View, answered: Promise<void>, isPatient: boolean): Promise<unknown> {
    const { userStore: workspace } = this
    if (!workspace || !this.#covers(view)) return answered
    const failed = answered.then(() => view.readError && workspace.restored)
    const hasRows = (): boolean =>
      view.result.length > 0 ||
      !!workspace.replicas.get(view.source.query.collection)?.state.isWhole
    return isPatient
      ? failed
      : Promise.race([
          failed,
          workspace.restored.then(() => (hasRows() ? sleep(PATIENCE) : failed)),
        ])
  }

  close(): void {
    clearInterval(this.#timer)
    this.#listening.abort()
    this.connectivity.close()
    for (const mutation of this.userStore?.close() ?? []) {
      failMutation(this.deps.mutations, mutation, closed())
    }
  }

  get #user(): string {
    return userTag(this.deps.session.user ?? null)
  }

  #covers({ source }: View): boolean {
    const settings = this.#around.collections.get(source.query.collection)
    return !!settings && settings.direction !== 'push'
  }

  #open(adoptsCache: boolean): void {
    this.userStore = new UserStore(this.#around, this.#user, adoptsCache)
    this.#rememberUser()
    void this.sync('now')
  }

  #rememberUser(): void {
    const { user } = this.deps.session
    if (user !== undefined) void this.#onDevice(disk => disk.write([[LAST_USER, { user }]]))
  }

  #onDevice<T>(work: (disk: Disk) => Promise<T>): Promise<T | undefined> {
    const disk = diskOf(this.options, ANONYMOUS)
    return work(disk)
      .catch(() => undefined)
      .finally(() => disk.close())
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

  /** Being unreachable is only found out of by trying, and a sync goes on trying. */
  #followNetwork(): void {
    const { isOnline } = this.connectivity
    if (isOnline) {
      this.deps.socket?.reconnectNow()
      this.deps.views.all.forEach(view => view.readError && view.retry())
    }
    void this.sync(isOnline && !this.userStore?.syncing.isRunning ? 'now' : 'soon')
    this.#notify()
  }

  async #announce(sync: () => Promise<void>): Promise<void> {
    const tell = async <T>(listeners: Set<(result: T) => unknown>, result: T): Promise<void> => {
      for (const listener of listeners) {
        await (async () => listener(result))().catch(error =>
          console.error('[nuxt-drizzle-store] A listener of syncs failed.', error),
        )
      }
    }
    await tell(this.beforeSync, undefined)
    const error = await sync().then(
      () => undefined,
      (error: StoreError) => error,
    )
    await tell(this.afterSync, { error: error ?? this.userStore?.queue.draining.error ?? null })
    if (error) throw error
  }

  readonly #notify = (): void => {
    if (this.#isNotifying) return
    this.#isNotifying = true
    queueMicrotask(() => {
      this.#isNotifying = false
      this.deps.notifier.notify(this)
    })
  }
}

function closed(): StoreError {
  return new StoreError('storage_failed', 'The store was closed before this write was stored.')
}
