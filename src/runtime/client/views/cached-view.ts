import { pick, type Row } from '../../model/schema/catalog'
import { allOf, oneOf } from '../../model/conditions/compose'
import type { Query } from '../../model/queries/query'
import { decodeRow } from '../../model/values/values'
import type { Stamp } from '../cache/stamp'
import type { ViewContext } from './context'
import { ViewSubscriptions } from './view-subscriptions'
import { QueryNode, type QueryNodeOwner } from './tree/query-node'
import { type ViewSource, View, type ViewSnapshot } from './view'
import { SPARE_ROWS, type Window } from './tree/window'

/** Past this many stale windows, one read of the whole query is cheaper than a read for each. */
const MAX_SEPARATE_READS = 4

/** A query whose rows live in the cache. It asks the server for whatever its windows lack. */
export class CachedView extends View implements QueryNodeOwner {
  /** The windows that may be stale or short. */
  readonly #wanting = new Set<Window>()
  readonly #reading = new Map<Window, Promise<void>>()
  readonly #root: Window
  #feed: ViewSubscriptions | undefined
  /** A read of the whole query has had its chance to answer these, so those that are still stale have to ask by themselves. */
  readonly #tried = new WeakSet<Window>()

  constructor(
    context: ViewContext,
    source: ViewSource,
    readonly isLocal: boolean,
  ) {
    super(context, source)
    this.#root = new QueryNode(
      this,
      source.query,
      undefined,
      !!source.params || !!source.sealed,
    ).windowFor({})!
  }

  get result(): Row[] {
    return this.#root.flush()
  }

  get isAnswered(): boolean {
    return this.#root.hasResponse
  }

  get isComplete(): boolean {
    this.#root.flush()
    return !this.isLocal && ![...this.#wanting].some(window => this.#needsRead(window))
  }

  get hasMore(): boolean {
    this.#root.flush()
    return this.#root.hasMore
  }

  override load(): Promise<void> {
    this.#answerFromCache()
    return super.load()
  }

  override refresh(): Promise<void> {
    return this.isLocal ? Promise.resolve() : super.refresh()
  }

  grow(limit: number): Promise<void> {
    const root = this.#root
    if (limit > root.level.limit) {
      root.level.limit = limit
      root.markDirty()
    }
    if (this.isLocal) return Promise.resolve()
    return this.track(
      (async () => {
        do {
          await this.#reading.get(root)
          root.flush()
        } while (this.#reading.has(root))
        if (!root.hasResponse || root.shortBy) await this.#read(root)
      })(),
    )
  }

  override close(): void {
    super.close()
    this.#root.level.close()
  }

  wants(window: Window): void {
    if (this.isLocal || window.isClosed) return
    this.#wanting.add(window)
    this.#tried.delete(window)
    this.failures.release(window)
    this.scheduleSync()
  }

  opened(window: Window): void {
    this.wants(window)
    this.#feed?.add(window)
  }

  closed(window: Window): void {
    this.#wanting.delete(window)
    this.failures.delete(window)
    this.#feed?.delete(window)
  }

  protected get whole(): Window {
    return this.#root
  }

  protected forget(): void {
    for (const level of this.#root.level.withDescendants()) {
      level.windows.forEach(window => window.reset())
    }
  }

  protected read(): Promise<void> {
    return this.#awaitsKey ? Promise.resolve() : this.#read(this.#root, true)
  }

  protected sync(isRetry: boolean): void {
    const root = this.#root
    root.flush()
    this.#feed?.flush()
    for (const window of this.#wanting) {
      if (!window.isStale && !window.shortBy) this.#wanting.delete(window)
    }
    if (!this.isActive || this.#reading.has(root)) return

    const due = [...this.#wanting].filter(
      window =>
        this.#needsRead(window) && !this.#reading.has(window) && !this.failures.isHeld(window),
    )
    // A server that has failed one read is not to get a read for each window in its place.
    if (this.failures.isHeld(root) && (root.isStale || due.length > MAX_SEPARATE_READS)) return
    const untried = due.filter(window => window.isStale && !this.#tried.has(window))
    if (
      this.source.sealed
        ? due.length && !this.failures.isHeld(root)
        : root.isStale
          ? due.includes(root)
          : untried.length > MAX_SEPARATE_READS || (isRetry && this.readError && !due.length)
    ) {
      void this.#read(root, true)
    } else if (!this.source.sealed) for (const window of due) void this.#read(window)
  }

  protected setLive(isLive: boolean): void {
    this.#feed?.close()
    this.#feed = isLive
      ? new ViewSubscriptions(this.context, this.source, error => this.reject(error))
      : undefined
    for (const level of this.#root.level.withDescendants()) {
      level.windows.forEach(window => this.#feed?.add(window))
    }
    this.#feed?.flush()
  }

  protected invalidate(stamp: Stamp): void {
    this.#root.invalidate(stamp)
  }

  protected saveResponse(): ViewSnapshot {
    this.#root.flush()
    return {
      answer: this.#root.snapshot(),
      hasMore: !!this.#root.bound,
      version: this.#root.stamp!.version,
    }
  }

  protected restoreResponse({ answer, hasMore }: ViewSnapshot, stamp: Stamp): void {
    const rows = (answer as Row[]).map(row => decodeRow(this.source.query.collection, row))
    this.#root.level.limit = Math.max(this.#root.level.limit, rows.length)
    this.#root.accept(rows, stamp, hasMore ? rows.length : Infinity)
  }

  /** A cached row is a whole answer to a plain read by its key. A live view still has to learn whether it is current. */
  #answerFromCache(): void {
    const { query, byKey, params } = this.source
    const { level } = this.#root
    if (!byKey || params || query.includes.length || this.isAnswered || this.#feed) return
    const [entry] = level.scan({})
    if (entry?.confirmed && level.canUse(entry) && level.matcher.test(entry.confirmed, 'some')) {
      const row = level.plan.request.columns
        ? pick(entry.confirmed, level.plan.neededFields)
        : entry.confirmed
      this.context.cache.batch(() => this.#root.accept([row], entry.stamp ?? entry.newestStamp!, 1))
    }
  }

  get #awaitsKey(): boolean {
    return (
      !!this.source.byKey &&
      this.context.mutations.placeholders.awaitedBy(this.source.query.keys![0]!).length > 0
    )
  }

  /** The server has nothing to say about a key that it has yet to assign, nor about the children of a row that it does not have. */
  #needsRead(window: Window): boolean {
    const {
      level: { relation },
      join,
      parents,
    } = window
    // A named query's own limit is all that can be had of it.
    if (!window.isStale && (!window.shortBy || this.source.sealed)) return false
    // Only a pending write has a window that the last answer left out.
    if (this.source.sealed && relation && !window.hasResponse) return false
    if (!relation) return !this.#awaitsKey
    if (this.context.mutations.placeholders.awaitedBy(join).length) return false
    return !relation.many || [...parents].some(parent => parent.entry.confirmed)
  }

  /** Reads the rows that a window lacks beyond its edge, or all of them. */
  #read(window: Window, isWhole = window.isStale): Promise<void> {
    const { level, bound: edge, join } = window
    const { reader } = this.context
    const asked = isWhole ? level.limit : window.shortBy + SPARE_ROWS
    const { request } = level.plan
    const query: Query = {
      ...request,
      where: allOf(level.relation && oneOf(level.joinFields, [join]), request.where),
      limit: asked === Infinity ? undefined : asked,
      ...(!isWhole && { after: edge, isInclusive: false, offset: 0 }),
    }
    if (isWhole && window === this.#root) {
      window.flush()
      for (const wanting of this.#wanting) this.#tried.add(wanting)
    }
    const reading = this.attempt(
      window,
      () => reader.read(level.relation ? { query } : { ...this.source, query }),
      ({ rows, stamp }) =>
        (isWhole || window.bound === edge) && window.accept(rows, stamp, asked, !isWhole),
    ).then(() => {
      if (this.#reading.get(window) === reading) this.#reading.delete(window)
      this.changed()
    })
    this.#reading.set(window, reading)
    return reading
  }
}
