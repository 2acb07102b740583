/**
 * A view whose rows live in the cache. Its result is a tree of windows (see tree/query-node.ts),
 * which apply changes by themselves. This class does their reading: it fetches what a window lacks
 * when the window is stale or short of its limit, by one read for each window or one for them all.
 */
import { defined } from '../../model/assert'
import { pick, type Row } from '../../model/schema/catalog'
import { allOf } from '../../model/conditions/compose'
import type { Query } from '../../model/queries/query'
import { decodeRow } from '../../model/values/values'
import type { Stamp } from '../cache/stamp'
import type { TopicSubscriptions, ViewDependencies } from './dependencies'
import { onlyKeyOf, type ViewSource } from './source'
import { QueryNode } from './tree/query-node'
import { SPARE_ROWS, type Window, type WindowOwner } from './tree/window'
import { View, type ViewSnapshot } from './view'
import { ViewSubscriptions } from './view-subscriptions'

/** Past this many stale windows, one read of the whole query is cheaper than a read for each. */
const MAX_SEPARATE_READS = 4

export class CachedView extends View implements WindowOwner {
  readonly #rootNode: QueryNode
  readonly #root: Window
  /** The windows that may be stale or short. Every window that needs a read is among them. */
  readonly #toCheck = new Set<Window>()
  /** The latest read under way for each window. */
  readonly #reads = new Map<Window, Promise<void>>()
  /** A read of the whole query was to cover these. If one is still stale, it needs its own read. */
  readonly #coveredByWholeRead = new WeakSet<Window>()
  /** Present while the view is live. */
  #subscriptions: ViewSubscriptions | undefined

  constructor(
    context: ViewDependencies,
    source: ViewSource,
    /** The view never asks the server, and shows what the cache has. */
    readonly isLocal: boolean,
  ) {
    super(context, source)
    const hasParams = !!source.params || !!source.sealed
    this.#rootNode = new QueryNode(this, source.query, undefined, hasParams)
    this.#root = defined(this.#rootNode.windowFor({}), 'Expected the root to have a window')
  }

  get result(): Row[] {
    return this.#root.flush()
  }

  get hasResponse(): boolean {
    return this.#root.hasResponse
  }

  get isComplete(): boolean {
    this.#root.flush()
    return !this.isLocal && ![...this.#toCheck].some(window => this.#needsRead(window))
  }

  get hasMore(): boolean {
    this.#root.flush()
    return this.#root.hasMore
  }

  override load(): Promise<void> {
    this.#loadFromCache()
    return super.load()
  }

  override refresh(): Promise<void> {
    return this.isLocal ? Promise.resolve() : super.refresh()
  }

  grow(limit: number): Promise<void> {
    if (limit > this.#rootNode.limit) {
      this.#rootNode.limit = limit
      this.#root.markDirty()
    }
    return this.isLocal ? Promise.resolve() : this.track(this.#readUpToLimit())
  }

  override close(): void {
    super.close()
    this.#rootNode.close()
  }

  mayNeedRead(window: Window): void {
    if (this.isLocal || window.isClosed) return
    this.#toCheck.add(window)
    this.#coveredByWholeRead.delete(window)
    this.failures.release(window)
    this.scheduleSync()
  }

  opened(window: Window): void {
    this.mayNeedRead(window)
    this.#subscriptions?.add(window)
  }

  closed(window: Window): void {
    this.#toCheck.delete(window)
    this.failures.delete(window)
    this.#subscriptions?.delete(window)
  }

  /** The root window. */
  get whole(): Window {
    return this.#root
  }

  protected forget(): void {
    for (const window of this.#rootNode.allWindows()) window.reset()
  }

  protected read(): Promise<void> {
    return this.#awaitsKey(this.#root) ? Promise.resolve() : this.#read(this.#root, true)
  }

  protected sync(isRetry: boolean): void {
    const root = this.#root
    root.flush()
    this.#subscriptions?.flush()
    for (const window of this.#toCheck) {
      if (!window.isStale && !window.shortBy) this.#toCheck.delete(window)
    }
    // The end of a read of the root schedules another sync.
    if (!this.isActive || this.#reads.has(root)) return

    const due = [...this.#toCheck].filter(
      window =>
        this.#needsRead(window) && !this.#reads.has(window) && !this.failures.isHeld(window),
    )
    const hasRootFailed = this.failures.isHeld(root)
    if (this.source.sealed) {
      // A named query can only be read as a whole.
      if (due.length && !hasRootFailed) void this.#read(root, true)
      return
    }
    // A server that has failed one read is not to get a read for each window in its place.
    if (hasRootFailed && (root.isStale || due.length > MAX_SEPARATE_READS)) return

    if (this.#prefersWholeRead(due, isRetry)) void this.#read(root, true)
    else for (const window of due) void this.#read(window)
  }

  protected setLive(subscriptions: TopicSubscriptions | undefined): void {
    this.#subscriptions?.close()
    this.#subscriptions = undefined
    if (!subscriptions) return

    this.#subscriptions = new ViewSubscriptions(
      subscriptions,
      this.context.mutations.placeholders,
      this.source,
      error => this.reject(error),
    )
    for (const window of this.#rootNode.allWindows()) this.#subscriptions.add(window)
    this.#subscriptions.flush()
  }

  protected invalidate(stamp: Stamp): void {
    this.#root.invalidate(stamp)
  }

  protected restoreResponse({ answer, hasMore }: ViewSnapshot, stamp: Stamp): void {
    const rows = (answer as Row[]).map(row => decodeRow(this.source.query.collection, row))
    // The view may have grown before it was saved.
    this.#rootNode.limit = Math.max(this.#rootNode.limit, rows.length)
    // A window takes fewer rows than were requested to mean that there are no more.
    this.#root.accept(rows, stamp, hasMore ? rows.length : Infinity)
  }

  /**
   * A cached row stands in for the response to a plain read by its key. Not for a live view, which
   * still has to learn whether the row is current.
   */
  #loadFromCache(): void {
    const { query, byKey, params } = this.source
    const isPlainReadByKey = byKey && !params && !query.includes.length
    if (!isPlainReadByKey || this.hasResponse || this.#subscriptions) return

    const node = this.#rootNode
    const [entry] = node.scan({})
    const confirmed = entry?.confirmed
    if (!confirmed || !node.canUse(entry) || !node.matcher.test(confirmed, 'some')) return

    const row = node.plan.request.columns ? pick(confirmed, node.plan.neededFields) : confirmed
    const stamp = defined(entry.stamp ?? entry.newestStamp, 'Expected a stamp on a confirmed row')
    this.context.cache.batch(() => this.#root.accept([row], stamp, 1))
  }

  /** Waits for the reads of the root that are under way, and then fetches what is still missing. */
  async #readUpToLimit(): Promise<void> {
    const root = this.#root
    do {
      await this.#reads.get(root)
      root.flush()
    } while (this.#reads.has(root))

    if (!root.hasResponse || root.shortBy) await this.#read(root)
  }

  /** Whether the window's rows are found by a key that the server has yet to assign. */
  #awaitsKey(window: Window): boolean {
    const { query, byKey } = this.source
    const values = byKey && window === this.#root ? onlyKeyOf(query) : window.join
    return this.context.mutations.placeholders.awaitedBy(values).length > 0
  }

  #needsRead(window: Window): boolean {
    const { relation } = window.node
    const { sealed } = this.source

    // A named query gives no rows beyond its own limit.
    const canReadMore = window.shortBy && !sealed
    if (!window.isStale && !canReadMore) return false
    // A window that a named query's response left out exists only through a pending write.
    if (sealed && relation && !window.hasResponse) return false
    if (this.#awaitsKey(window)) return false

    // The server has no children of a row that it does not have yet.
    return !relation?.many || [...window.parents].some(parent => parent.entry.confirmed)
  }

  /** Whether one read of the whole query is to take the place of a read for each due window. */
  #prefersWholeRead(due: Window[], isRetry: boolean): boolean {
    if (this.#root.isStale) return due.includes(this.#root)
    // No window needs a read, so only a read of the whole query can clear the error.
    if (isRetry && this.readError && !due.length) return true

    const stale = due.filter(window => window.isStale && !this.#coveredByWholeRead.has(window))
    return stale.length > MAX_SEPARATE_READS
  }

  /** Reads all the rows of a window, or only those that it lacks past its bound. */
  #read(window: Window, isWhole = window.isStale): Promise<void> {
    const { node, bound, join } = window
    const { request } = node.plan
    const requested = isWhole ? node.limit : window.shortBy + SPARE_ROWS
    const query: Query = {
      ...request,
      where: allOf(node.joinCondition([join]), request.where),
      limit: requested === Infinity ? undefined : requested,
      ...(!isWhole && { after: bound, isInclusive: false, offset: 0 }),
    }
    const isRoot = window === this.#root
    const source = isRoot ? { ...this.source, query } : { query }

    if (isWhole && isRoot) {
      window.flush()
      for (const covered of this.#toCheck) this.#coveredByWholeRead.add(covered)
    }

    const read = this.attempt(
      window,
      () => this.context.reader.read(source),
      ({ rows, stamp }) => {
        // If the bound has moved meanwhile, further rows no longer continue the window.
        if (isWhole || window.bound === bound) window.accept(rows, stamp, requested, !isWhole)
      },
    ).then(() => {
      if (this.#reads.get(window) === read) this.#reads.delete(window)
      this.changed()
    })
    this.#reads.set(window, read)
    return read
  }
}
