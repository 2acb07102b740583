import type { Row } from '../../model/catalog'
import { conditionOf, type Query } from '../../model/queries/query'
import { decodeRow, encodeRow } from '../../model/values'
import { isNewer, newest, type Stamp } from '../cache/stamp'
import { allTopicsOf } from '../sync/topics'
import type { ViewContext } from './context'
import { type Source, View, type ViewSnapshot } from './view'
import { watch, watchRelated } from './watch'

/** A query that only the server can answer. It is read again after each change that may bear on it. */
export abstract class RemoteView<TResult> extends View<TResult> {
  /** The answer, in Drizzle's types. */
  protected answer: { rows: Row[], stamp: Stamp } | undefined
  #floor: Stamp | undefined
  #reads = 0
  #hasFailed = false
  #unsubscribe: (() => void) | undefined
  readonly #stops: (() => void)[] = []

  constructor(context: ViewContext, source: Source) {
    super(context, source)
    this.#watch(source.query)
  }

  protected abstract request(): Promise<{ rows: Row[], stamp: Stamp }>

  get isAnswered(): boolean {
    return !!this.answer
  }

  get isComplete(): boolean {
    return !!this.answer && !isNewer(this.#floor, this.answer.stamp)
  }

  override restore(snapshot: ViewSnapshot): void {
    super.restore(snapshot)
    this.#hasFailed = !!snapshot.error
  }

  reset(): void {
    this.answer = undefined
    this.changed()
  }

  override close(): void {
    super.close()
    for (const stop of this.#stops) stop()
  }

  protected async read(): Promise<void> {
    this.#reads++
    this.#hasFailed = !await this.attempt(() => this.request(), (answer) => {
      if (!isNewer(this.answer?.stamp, answer.stamp)) this.answer = answer
    })
    this.#reads--
    this.changed()
  }

  protected sync(isRetry: boolean): void {
    if (this.isActive && !this.isComplete && !this.#reads && (isRetry || !this.#hasFailed)) void this.read()
  }

  protected setLive(isLive: boolean): void {
    this.#unsubscribe?.()
    this.#unsubscribe = isLive
      ? this.context.subscriptions!.add(allTopicsOf(this.source), { onGap: stamp => this.invalidate(stamp), onRejection: error => this.reject(error) })
      : undefined
  }

  protected invalidate(stamp: Stamp): void {
    this.#floor = newest(this.#floor, stamp)
    this.#hasFailed = false
    this.changed()
  }

  protected saveAnswer(): ViewSnapshot {
    const { rows, stamp } = this.answer!
    return { answer: rows.map(row => this.encode(row)), version: stamp.version }
  }

  protected restoreAnswer({ answer }: ViewSnapshot, stamp: Stamp): void {
    this.answer = { rows: (answer as Row[]).map(row => this.decode(row)), stamp }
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
    this.#stops.push(watch(cache.table(query.collection), conditionOf(query), {}, invalidate), watchRelated(cache, query.where, invalidate))
    for (const include of query.includes) this.#watch(include.query)
  }
}
