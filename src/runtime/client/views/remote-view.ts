import type { Row } from '../../model/schema/catalog'
import { fieldsRead } from '../../model/queries/aggregate'
import { conditionOf, type Query } from '../../model/queries/query'
import { decodeRow } from '../../model/values/values'
import { Floor, isOvertaken } from '../cache/freshness'
import type { Stamp } from '../cache/stamp'
import type { ReadResponse, TopicSubscriptions, ViewDependencies } from './dependencies'
import type { ReadTarget } from './read-failures'
import type { ViewSource } from './source'
import { allTopicsOf } from './topics'
import { View, type ViewSnapshot } from './view'
import { watch, watchRelated } from './watch-changes'

/**
 * A view whose result only the server can work out. It keeps the newest response as a whole, and
 * refetches after each change that may bear on it. It starts no read of its own while one is under
 * way, so a burst of changes costs two reads.
 */
export abstract class RemoteView extends View {
  /** The newest response. Only `accept` sets it. */
  response: ReadResponse | undefined
  protected limit: number | undefined
  readonly #floor = new Floor()
  #readsInFlight = 0
  #unsubscribe: (() => void) | undefined
  readonly #stops: (() => void)[] = []

  constructor(context: ViewDependencies, source: ViewSource) {
    super(context, source)
    this.limit = source.query.limit
    this.#watch(source.query)
  }

  protected abstract request(): Promise<ReadResponse>

  get stamp(): Stamp | undefined {
    return this.response?.stamp
  }

  get hasResponse(): boolean {
    return !!this.response
  }

  get isComplete(): boolean {
    return !!this.response && !this.#floor.isAbove(this.response.stamp)
  }

  get hasMore(): boolean {
    return this.result.length === this.limit
  }

  grow(limit: number): Promise<void> {
    this.limit = Math.max(limit, this.limit ?? 0)
    return this.refresh()
  }

  override close(): void {
    super.close()
    for (const stop of this.#stops) stop()
  }

  protected get whole(): ReadTarget {
    return this
  }

  protected forget(): void {
    this.accept(undefined)
  }

  protected async read(): Promise<void> {
    this.#readsInFlight++
    await this.attempt(
      this,
      () => this.request(),
      response => {
        if (!isOvertaken(response.stamp, this.stamp)) this.accept(response)
      },
    )
    this.#readsInFlight--
    this.changed()
  }

  protected sync(isRetry: boolean): void {
    if (!this.isActive || this.#readsInFlight || this.failures.isHeld(this)) return
    if (!this.isComplete || (isRetry && this.readError)) void this.read()
  }

  protected setLive(subscriptions: TopicSubscriptions | undefined): void {
    this.#unsubscribe?.()
    this.#unsubscribe = subscriptions?.add(allTopicsOf(this.source), {
      onGap: stamp => this.invalidate(stamp),
      onRejection: error => this.reject(error),
    })
  }

  protected invalidate(stamp: Stamp): void {
    this.#floor.raise(stamp)
    this.failures.release()
    this.changed()
  }

  protected restoreResponse({ answer }: ViewSnapshot, stamp: Stamp): void {
    const rows = (answer as Row[]).map(row => this.decode(row))
    // The view may have grown before it was saved.
    this.limit &&= Math.max(this.limit, rows.length)
    this.accept({ rows, stamp })
  }

  protected accept(response: ReadResponse | undefined): void {
    this.response = response
  }

  protected decode(row: Row): Row {
    return decodeRow(this.source.query.collection, row)
  }

  /** Invalidates the view on changes to a query's rows, related rows and included rows. */
  #watch(query: Query): void {
    const { cache } = this.context
    const { aggregate, params } = this.source
    const invalidate = (stamp: Stamp): void => this.invalidate(stamp)
    // With the app's own parameters, a hook may filter by any field.
    const fields = aggregate && !params ? fieldsRead(query, aggregate) : undefined
    this.#stops.push(
      watch(cache.table(query.collection), conditionOf(query), { fields }, invalidate),
      watchRelated(cache, query.where, invalidate),
    )

    for (const include of query.includes) {
      const junction = include.relation.through?.toJunction.target
      if (junction) this.#stops.push(watch(cache.table(junction), undefined, {}, invalidate))
      this.#watch(include.query)
    }
  }
}
