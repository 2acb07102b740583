import type { Row } from '../../model/schema/catalog'
import { type ErrorBody, StoreError } from '../../model/errors'
import type { NamedCall } from '../../model/protocol/messages'
import type { Aggregate } from '../../model/queries/aggregate'
import type { Query } from '../../model/queries/query'
import { backOff } from '../../model/waiting'
import { isNewer, type Stamp, stampNow } from '../cache/stamp'
import type { ViewContext } from './context'
import { ReadFailures, type ReadTarget } from './read-failures'

/** What a view asks the server. */
export interface ViewSource {
  query: Query
  /** It is a read of one row by its key, which has a route and hooks of its own. */
  byKey?: boolean
  /** It is for these tallies of the rows, not the rows. */
  aggregate?: Aggregate
  /** The app's own parameters, for its hooks, and an `orderBy` that only the server can read. */
  params?: Row
  /** The own parameters that are not text, tagged. Views are stored by an id that lacks them. */
  typedParams?: unknown
  /** `false` keeps its reads out of batches. */
  batch?: boolean
  /** Its rows come only through this named query, and all at once. */
  sealed?: { call: NamedCall; read: () => Promise<{ rows: Row[]; version?: string }> }
}

/** A view's state in the SSR payload. */
export interface ViewSnapshot {
  answer?: unknown
  /** The server may have rows beyond the answer. */
  hasMore?: boolean
  version?: Stamp['version']
  error?: ErrorBody
}

/** The longest wait, in milliseconds, before a live view tries a failed read again. */
const MAX_RETRY_DELAY = 15_000

/**
 * The result of one query, shared by all who ask it. Reading `result` is enough to bring it up to date with the cache.
 * What takes the server happens in `sync`, a microtask later, and only while the view is in use.
 */
export abstract class View {
  readonly listeners = new Set<() => void>()
  users = 0
  idleSweeps = 0
  /** The reads that it has made, and the milliseconds that they took. */
  readonly cost = { reads: 0, time: 0 }
  /** Its answer came with the page, and has not been read again. */
  isHydrated = false
  /** Why the server will not keep it live. */
  rejection: StoreError | undefined
  protected readonly failures = new ReadFailures()
  #liveUsers = 0
  readonly #loads = new Set<Promise<void>>()
  readonly #attempts = new Set<Promise<unknown>>()
  #isSyncDue = false
  /** The read that the last `reset` began. */
  #restart: Promise<void> | undefined
  #retries = 0
  #retry: ReturnType<typeof setTimeout> | undefined
  isClosed = false

  constructor(
    readonly context: ViewContext,
    readonly source: ViewSource,
  ) {}

  abstract get result(): Row[]
  /** The server has vouched for all of `result`. */
  abstract get isComplete(): boolean
  abstract get isAnswered(): boolean
  abstract get hasMore(): boolean
  /** Raises the limit. Resolves when the rows are there. */
  abstract grow(limit: number): Promise<void>
  /** The part that a read of all of it is for. */
  protected abstract get whole(): ReadTarget
  /** Forgets the server's answer. */
  protected abstract forget(): void
  /** Reads all of it from the server. */
  protected abstract read(): Promise<void>
  /** Starts whatever reads it now needs. With `isRetry`, an error is reason enough for one. */
  protected abstract sync(isRetry: boolean): void
  protected abstract setLive(isLive: boolean): void
  protected abstract invalidate(stamp: Stamp): void
  protected abstract saveResponse(): ViewSnapshot
  protected abstract restoreResponse(snapshot: ViewSnapshot, stamp: Stamp): void

  get isActive(): boolean {
    return this.users > 0
  }

  /** A read that somebody asked for is under way. Reads that keep the view up to date do not count. */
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
    if (isLive && this.context.subscriptions && !this.#liveUsers++) {
      if (this.isAnswered && !this.isHydrated) this.invalidate(stampNow())
      this.setLive(true)
    }
    this.scheduleSync()
  }

  release(isLive: boolean): void {
    this.users--
    if (!isLive || !this.context.subscriptions || --this.#liveUsers) return
    this.setLive(false)
    this.rejection = undefined
    clearTimeout(this.#retry)
  }

  /** Makes sure that there is an answer. It never rejects: a failure is in `readError`. */
  async load(): Promise<void> {
    if (this.isLoading) await Promise.all(this.#loads)
    else if (!this.isComplete || this.readError) await this.refresh()
  }

  refresh(): Promise<void> {
    return this.track(this.read())
  }

  /** Resolves when it has no read under way, and is about to begin none. */
  async caughtUp(): Promise<void> {
    // A sync that is due comes first.
    do await Promise.all(this.#attempts)
    while (this.#attempts.size || this.#isSyncDue)
  }

  /** Starts over, as if it had just been opened. */
  reset(): void {
    this.isHydrated = false
    this.failures.clear()
    this.forget()
    this.#restart = this.refresh()
  }

  readonly changed = (): void => {
    this.context.cache.afterBatch(this.#notify)
    this.scheduleSync()
  }

  snapshot(): ViewSnapshot | undefined {
    if (this.isAnswered) return this.saveResponse()
    return this.readError && { error: this.readError.toJSON() }
  }

  restore(snapshot: ViewSnapshot): void {
    this.isHydrated = true
    if (snapshot.error) this.failures.add(this.whole, StoreError.from(snapshot.error), stampNow())
    else this.restoreResponse(snapshot, { ...stampNow(), version: snapshot.version })
  }

  /** Shows an answer that is known to be old, until the server gives a new one. */
  recall(snapshot: ViewSnapshot, stamp: Stamp): void {
    this.restoreResponse(snapshot, stamp)
    this.invalidate(stampNow())
    this.changed()
  }

  /** Tries again the reads that have failed. */
  retry(): void {
    this.failures.release()
    this.sync(true)
  }

  close(): void {
    this.isClosed = true
    clearTimeout(this.#retry)
  }

  /** Counts as loading until the work is done. */
  protected track(work: Promise<void>): Promise<void> {
    const load = work.then(() => {
      this.#loads.delete(load)
      this.#notify()
    })
    this.#loads.add(load)
    this.context.cache.afterBatch(this.#notify)
    return load
  }

  /** Runs a request and takes in its outcome. If the cache is cleared meanwhile, the read that follows takes its place. */
  protected attempt<TAnswer>(
    part: ReadTarget,
    request: () => Promise<TAnswer>,
    accept: (answer: TAnswer) => void,
  ): Promise<void> {
    const attempt = this.#attempt(part, request, accept)
    const ended: Promise<unknown> = attempt.then(() => this.#attempts.delete(ended))
    this.#attempts.add(ended)
    return attempt
  }

  async #attempt<TAnswer>(
    part: ReadTarget,
    request: () => Promise<TAnswer>,
    accept: (answer: TAnswer) => void,
  ): Promise<void> {
    const { cache } = this.context
    const started = stampNow()
    const start = Date.now()
    const [outcome] = await Promise.allSettled([request()])
    this.cost.reads++
    this.cost.time += Date.now() - start
    if (this.isClosed) return
    if (isNewer(cache.clearedAt, started)) return this.#restart
    try {
      if (outcome.status === 'rejected') throw outcome.reason
      cache.batch(() => accept(outcome.value))
      this.isHydrated = false
      if (part === this.whole) this.failures.clear()
      else this.failures.delete(part)
      if (!this.readError) this.#retries = 0
    } catch (cause) {
      const error =
        cause instanceof StoreError ? cause : new StoreError('internal', String(cause), { cause })
      this.failures.add(part, error, started)
      this.#retryLater(error)
    }
  }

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

  /** A live view has promised to follow the database, so it goes on trying while the failure may pass. */
  #retryLater({ statusCode }: StoreError): void {
    if (!this.#liveUsers || (statusCode < 500 && statusCode !== 429)) return
    clearTimeout(this.#retry)
    this.#retry = setTimeout(() => this.retry(), backOff(this.#retries++, 500, MAX_RETRY_DELAY))
  }

  readonly #notify = (): void => {
    for (const listener of [...this.listeners]) listener()
  }
}
