import type { Row } from '../../model/schema/catalog'
import { conditionOf, type Query } from '../../model/queries/query'
import { decodeRow, encodeRow } from '../../model/values/values'
import { Floor, isNewer, type Stamp } from '../cache/stamp'
import { allTopicsOf } from './topics'
import type { ViewContext } from './context'
import type { ReadTarget } from './read-failures'
import { fieldsRead } from './aggregate-rows'
import { type ViewSource, View, type ViewSnapshot } from './view'
import { watch, watchRelated } from './watch-changes'

/** In Drizzle's types. */
export interface RemoteResult {
  rows: Row[]
  stamp: Stamp
}

/** A query that only the server can answer. It is read again after each change that may bear on it. */
export abstract class RemoteView extends View {
  protected answer: RemoteResult | undefined
  protected limit: number | undefined
  readonly #floor = new Floor()
  #reads = 0
  #unsubscribe: (() => void) | undefined
  readonly #stops: (() => void)[] = []

  constructor(context: ViewContext, source: ViewSource) {
    super(context, source)
    this.limit = source.query.limit
    this.#watch(source.query)
  }

  protected abstract request(): Promise<RemoteResult>

  get stamp(): Stamp | undefined {
    return this.answer?.stamp
  }

  get isAnswered(): boolean {
    return !!this.answer
  }

  get isComplete(): boolean {
    return !!this.answer && !this.#floor.isAbove(this.answer.stamp)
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
    this.#reads++
    await this.attempt(
      this,
      () => this.request(),
      answer => {
        if (!isNewer(this.answer?.stamp, answer.stamp)) this.accept(answer)
      },
    )
    this.#reads--
    this.changed()
  }

  protected sync(isRetry: boolean): void {
    if (!this.isActive || this.#reads || this.failures.isHeld(this)) return
    if (!this.isComplete || (isRetry && this.readError)) void this.read()
  }

  protected setLive(isLive: boolean): void {
    this.#unsubscribe?.()
    this.#unsubscribe = isLive
      ? this.context.subscriptions!.add(allTopicsOf(this.source), {
          onGap: stamp => this.invalidate(stamp),
          onRejection: error => this.reject(error),
        })
      : undefined
  }

  protected invalidate(stamp: Stamp): void {
    this.#floor.raise(stamp)
    this.failures.release()
    this.changed()
  }

  protected saveResponse(): ViewSnapshot {
    const { rows, stamp } = this.answer!
    return { answer: rows.map(row => this.encode(row)), version: stamp.version }
  }

  protected restoreResponse({ answer }: ViewSnapshot, stamp: Stamp): void {
    this.limit &&= Math.max(this.limit, (answer as Row[]).length)
    this.accept({ rows: (answer as Row[]).map(row => this.decode(row)), stamp })
  }

  protected accept(answer: RemoteResult | undefined): void {
    this.answer = answer
  }

  protected encode(row: Row): Row {
    return encodeRow(this.source.query.collection, row)
  }

  protected decode(row: Row): Row {
    return decodeRow(this.source.query.collection, row)
  }

  #watch(query: Query): void {
    const { cache } = this.context
    const invalidate = (stamp: Stamp): void => this.invalidate(stamp)
    const { aggregate, params } = this.source
    const fields = aggregate && !params ? fieldsRead(query, aggregate) : undefined
    this.#stops.push(
      watch(cache.table(query.collection), conditionOf(query), { fields }, invalidate),
      watchRelated(cache, query.where, invalidate),
    )
    for (const {
      relation: { through },
      query: included,
    } of query.includes) {
      if (through) {
        this.#stops.push(watch(cache.table(through.toJunction.target), undefined, {}, invalidate))
      }
      this.#watch(included)
    }
  }
}
