/**
 * A view is the maintained result of one query. All who ask an equal query share one view.
 *
 * - `CachedView` has its rows in the cache, and applies each change to its result.
 * - `RemoteView` has a result that only the server can work out, and refetches after a change.
 *
 * This class has what both need: counting users, running reads, their errors, and retries.
 *
 * Reading `result` is enough to bring a view up to date with the cache. Whatever needs the server
 * happens in `sync`, a microtask later, so that many changes cause one read. A view reads by itself
 * only while it has users, and is subscribed exactly while it has live users.
 */
import type { Row } from '../../model/schema/catalog'
import { type ErrorBody, StoreError } from '../../model/errors'
import { askedWait, backOff, mayPass } from '../../model/delays'
import { predatesClear } from '../cache/freshness'
import { type Stamp, stampNow } from '../cache/stamp'
import type { TopicSubscriptions, ViewDependencies } from './dependencies'
import { ReadFailures, type ReadTarget } from './read-failures'
import type { ViewSource } from './source'

/** A view's state, in the SSR payload or on disk. snapshot.ts makes it. */
export interface ViewSnapshot {
  /** The encoded rows of the response. */
  answer?: unknown
  /** The server may have rows beyond these. */
  hasMore?: boolean
  version?: Stamp['version']
  error?: ErrorBody
}

/** The first and the longest wait, in milliseconds, before a live view retries a failed read. */
const FIRST_RETRY_DELAY = 500
const MAX_RETRY_DELAY = 15_000

export abstract class View {
  /** Called when the result, the loading state or an error may have changed. */
  readonly listeners = new Set<() => void>()
  /** How many callers have retained the view. */
  users = 0
  /** How many sweeps have passed since the view last had a user. */
  idleSweeps = 0
  /** How many reads the view has made, and the milliseconds that they took. */
  readonly cost = { reads: 0, time: 0 }
  /** The response came with the page, and has not been refetched. */
  isHydrated = false
  isClosed = false
  /** Why the server will not keep the view live. */
  rejection: StoreError | undefined

  protected readonly failures = new ReadFailures()
  #liveUsers = 0
  /** The work under way that a user has asked for. */
  readonly #loads = new Set<Promise<void>>()
  /** Every read under way, including those that the view makes by itself. */
  readonly #attempts = new Set<Promise<unknown>>()
  #isSyncDue = false
  /** The read that the last `reset` began. */
  #readAfterReset: Promise<void> | undefined
  #retries = 0
  #retryTimer: ReturnType<typeof setTimeout> | undefined

  constructor(
    readonly context: ViewDependencies,
    readonly source: ViewSource,
  ) {}

  abstract get result(): Row[]
  /** The server has confirmed all of `result`, and nothing has invalidated it since. */
  abstract get isComplete(): boolean
  /** The view has a response, though that may be out of date. */
  abstract get hasResponse(): boolean
  /** There may be rows beyond the limit. */
  abstract get hasMore(): boolean
  /** Raises the limit. Resolves when the rows are there. */
  abstract grow(limit: number): Promise<void>

  /** The target of a read of the whole view. */
  protected abstract get whole(): ReadTarget
  /** Forgets the server's response. */
  protected abstract forget(): void
  /** Reads the whole view from the server. */
  protected abstract read(): Promise<void>
  /** Starts the reads that the view now needs. With `isRetry`, an error is reason enough. */
  protected abstract sync(isRetry: boolean): void
  /** Ends the view's subscriptions, and subscribes anew if there is something to subscribe with. */
  protected abstract setLive(subscriptions: TopicSubscriptions | undefined): void
  /** Has the view refetch, unless its response is newer than the stamp. */
  protected abstract invalidate(stamp: Stamp): void
  protected abstract restoreResponse(snapshot: ViewSnapshot, stamp: Stamp): void

  get isActive(): boolean {
    return this.users > 0
  }

  /** A read that a user asked for is under way. Reads that keep the view current do not count. */
  get isLoading(): boolean {
    return this.#loads.size > 0
  }

  /** Why the last read failed. */
  get readError(): StoreError | undefined {
    return this.failures.latest
  }

  retain(isLive: boolean): void {
    this.users++
    this.idleSweeps = 0

    const { subscriptions } = this.context
    if (isLive && subscriptions) {
      this.#liveUsers++
      if (this.#liveUsers === 1) {
        // The view has missed changes while it was not subscribed.
        if (this.hasResponse && !this.isHydrated) this.invalidate(stampNow())
        this.setLive(subscriptions)
      }
    }
    this.scheduleSync()
  }

  release(isLive: boolean): void {
    this.users--
    if (!isLive || !this.context.subscriptions) return

    this.#liveUsers--
    if (this.#liveUsers) return

    this.setLive(undefined)
    this.rejection = undefined
    this.failures.wait = 0
    clearTimeout(this.#retryTimer)
  }

  /** Makes sure that there is a response. It never rejects: a failure is in `readError`. */
  async load(): Promise<void> {
    if (this.isLoading) await Promise.all(this.#loads)
    else if (!this.isComplete || this.readError) await this.refresh()
  }

  refresh(): Promise<void> {
    return this.track(this.read())
  }

  /** Resolves when the view has no read under way, and is about to begin none. */
  async caughtUp(): Promise<void> {
    // Even with no read under way, the first wait lets a sync that is due run.
    do {
      await Promise.all(this.#attempts)
    } while (this.#attempts.size || this.#isSyncDue)
  }

  /** Starts over, as if the view had just been opened. */
  reset(): void {
    this.isHydrated = false
    this.failures.clear()
    this.forget()
    this.#readAfterReset = this.refresh()
  }

  /** Notifies the listeners at the end of the cache's batch, and schedules a sync. */
  changed(): void {
    this.context.cache.afterBatch(this.#notify)
    this.scheduleSync()
  }

  /** Takes over the state that came with the page. */
  restore(snapshot: ViewSnapshot): void {
    const { error, version } = snapshot
    this.isHydrated = true
    if (error) this.failures.add(this.whole, StoreError.from(error), stampNow())
    else this.restoreResponse(snapshot, { ...stampNow(), version })
  }

  /** Shows a response that is known to be old, until the server gives a new one. */
  restoreStale(snapshot: ViewSnapshot, stamp: Stamp): void {
    this.restoreResponse(snapshot, stamp)
    this.invalidate(stampNow())
    this.changed()
  }

  /** Retries the reads that have failed, unless the server has asked for a longer wait. */
  retry(): void {
    if (this.failures.wait) return
    this.failures.release()
    this.sync(true)
  }

  close(): void {
    this.isClosed = true
    clearTimeout(this.#retryTimer)
  }

  /** Has the view count as loading until the work is done. */
  protected track(work: Promise<void>): Promise<void> {
    const load = work.then(() => {
      this.#loads.delete(load)
      this.#notify()
    })
    this.#loads.add(load)
    this.context.cache.afterBatch(this.#notify)
    return load
  }

  /** Runs a request, and hands its response to `accept` or records its error. It never rejects. */
  protected attempt<TResponse>(
    target: ReadTarget,
    request: () => Promise<TResponse>,
    accept: (response: TResponse) => void,
  ): Promise<void> {
    const attempt = this.#runAttempt(target, request, accept)
    const ended: Promise<unknown> = attempt.then(() => this.#attempts.delete(ended))
    this.#attempts.add(ended)
    return attempt
  }

  /** Records that the server has refused a subscription, or with `undefined`, clears that. */
  protected reject(error: StoreError | undefined): void {
    this.rejection = error
    this.changed()
  }

  protected scheduleSync(): void {
    if (this.#isSyncDue) return
    this.#isSyncDue = true
    queueMicrotask(() => {
      if (!this.isClosed) this.sync(false)
      this.#isSyncDue = false
      this.#notify()
    })
  }

  async #runAttempt<TResponse>(
    target: ReadTarget,
    request: () => Promise<TResponse>,
    accept: (response: TResponse) => void,
  ): Promise<void> {
    const { cache } = this.context
    const started = stampNow()
    const startTime = Date.now()
    const [outcome] = await Promise.allSettled([request()])
    this.cost.reads++
    this.cost.time += Date.now() - startTime

    if (this.isClosed) return
    // Clearing the cache resets the view. The caller then waits for that read in place of this one.
    if (predatesClear(cache, started)) return this.#readAfterReset

    try {
      if (outcome.status === 'rejected') throw outcome.reason
      cache.batch(() => accept(outcome.value))
      this.isHydrated = false
      if (target === this.whole) this.failures.clear()
      else this.failures.delete(target)
      if (!this.readError) this.#retries = 0
    } catch (cause) {
      const error =
        cause instanceof StoreError ? cause : new StoreError('internal', String(cause), { cause })
      this.failures.add(target, error, started)
      this.#retryLater(error)
    }
  }

  /** A live view has promised to follow the database, so it retries while the failure may pass. */
  #retryLater(error: StoreError): void {
    if (!this.#liveUsers || !mayPass(error)) return

    this.failures.wait = Math.max(this.failures.wait, askedWait(error))
    const delay = this.failures.wait + backOff(this.#retries, FIRST_RETRY_DELAY, MAX_RETRY_DELAY)
    this.#retries++
    clearTimeout(this.#retryTimer)
    this.#retryTimer = setTimeout(() => {
      this.failures.wait = 0
      this.retry()
    }, delay)
  }

  /** A listener may add or remove listeners, so the loop runs over a copy. */
  readonly #notify = (): void => {
    for (const listener of [...this.listeners]) listener()
  }
}
