import { type Catalog, type Collection, collectionOf, type Row } from '../../model/schema/catalog'
import type { Limits } from '../../model/limits'
import type { NamedCall } from '../../model/protocol/messages'
import { encodeAggregate, parseAggregate } from '../../model/queries/aggregate'
import { parseQuery } from '../../model/queries/parse'
import { encodeQuery, type Query } from '../../model/queries/query'
import { defined } from '../../model/assert'
import { AggregateView } from './aggregate-view'
import { CachedView } from './cached-view'
import type { ViewContext } from './context'
import { RemoteView } from './remote-view'
import { UncachedView } from './uncached-view'
import type { ViewSource, View, ViewSnapshot } from './view'
import type { Fallback } from './fallback'

/** `local` views never ask the server. */
export type ViewKind = 'cached' | 'local' | 'uncached'

/** Gives the way to read a sealed collection through the call of a named query. */
export type Seal = (call: NamedCall, collection: Collection) => ViewSource['sealed']

/** All that it takes to make a view, as JSON. Its text is the view's id. */
type Description = [
  kind: ViewKind,
  collection: string,
  options: Row,
  rest: Pick<ViewSource, 'byKey' | 'params'> & { aggregate?: Row; named?: NamedCall },
]

/** Views that nobody uses still follow the cache, so there is a bound on how many are kept for their next use. */
const MAX_IDLE_VIEWS = 100

/** The views of one store. Equal queries share one. */
export class Views {
  readonly #views = new Map<string, View>()
  /** In the order in which they fell out of use. */
  readonly #idle = new Set<View>()
  readonly #ids = new WeakMap<View, string>()
  readonly #onIdle: () => void

  /** `isRendering` is true on the server and during hydration, when every answer has to be kept. */
  constructor(
    readonly context: ViewContext & { readonly fallback?: Fallback },
    readonly isRendering: () => boolean,
    onIdle: () => void,
  ) {
    this.#onIdle = onIdle
  }

  /** By their ids. */
  get all(): ReadonlyMap<string, View> {
    return this.#views
  }

  /** The caller is to `release` it. */
  acquire(kind: ViewKind, source: ViewSource, isLive: boolean): View {
    const { query, byKey, params, aggregate, sealed } = source
    if (aggregate || params?.orderBy || !hasKeys(query)) kind = 'uncached'
    const id = JSON.stringify([
      kind,
      query.collection.name,
      encodeQuery(query),
      { byKey, params, aggregate: aggregate && encodeAggregate(aggregate), named: sealed?.call },
    ] satisfies Description)
    const view = this.#views.get(id) ?? this.#create(id, kind, source)
    // A view that came with the page was made from its id alone.
    view.source.typedParams = source.typedParams
    this.#idle.delete(view)
    view.retain(isLive)
    return view
  }

  release(view: View, isLive: boolean): void {
    view.release(isLive)
    if (view.isActive) return
    this.#idle.add(view)
    this.#onIdle()
    if (this.isRendering()) return
    if (!view.isAnswered || view instanceof RemoteView) this.#close(view)
    for (const oldest of this.#idle) {
      if (this.#idle.size <= MAX_IDLE_VIEWS) break
      this.#close(oldest)
    }
  }

  /** What the cache has for a query, now. */
  peek(source: ViewSource): Row[] {
    if (!hasKeys(source.query)) return []
    const view = new CachedView(this.context, source, true)
    const rows = view.result
    view.close()
    return rows
  }

  /** Closes the views that have been idle since the sweep before this one. Tells whether a later sweep may find more. */
  sweep(): boolean {
    for (const view of this.#idle) {
      if (view.idleSweeps++) this.#close(view)
    }
    return this.#idle.size > 0
  }

  /** Closes the views that nobody uses, and resolves when the others have made the reads that they now need. */
  async catchUp(): Promise<void> {
    for (const view of this.#idle) this.#close(view)
    await Promise.all([...this.#views.values()].map(view => view.caughtUp()))
  }

  /** Forgets every answer. The views in use read again. */
  reset(): void {
    for (const view of this.#idle) this.#close(view)
    for (const view of this.#views.values()) view.reset()
  }

  /** `seal` is there if the app has named queries. */
  hydrate(
    snapshots: [string, ViewSnapshot][],
    catalog: Catalog,
    limits: Limits,
    seal: Seal | undefined,
  ): void {
    for (const [id, snapshot] of snapshots) {
      const [kind, name, options, rest] = JSON.parse(id) as Description
      const query = parseQuery(collectionOf(catalog, name), options, limits)
      const view = this.#create(id, kind, {
        ...rest,
        query,
        sealed:
          rest.named &&
          defined(seal, 'Expected named queries on both sides')(rest.named, query.collection),
        aggregate: rest.aggregate && parseAggregate(query.collection, rest.aggregate, query),
      })
      view.restore(snapshot)
      this.#idle.add(view)
    }
    this.#onIdle()
  }

  close(): void {
    for (const view of this.#views.values()) this.#close(view)
  }

  #create(id: string, kind: ViewKind, source: ViewSource): View {
    const view =
      kind === 'uncached'
        ? new (source.aggregate ? AggregateView : UncachedView)(this.context, source)
        : new CachedView(this.context, source, kind === 'local')
    this.#views.set(id, view)
    this.#ids.set(view, id)
    this.context.fallback?.onViewOpen(id, view)
    return view
  }

  #close(view: View): void {
    view.close()
    this.#idle.delete(view)
    this.#views.delete(this.#ids.get(view)!)
  }
}

function hasKeys({ collection, includes }: Query): boolean {
  return (
    collection.key.length > 0 &&
    includes.every(
      ({ relation, query }) =>
        relation.through?.toJunction.target.key.length !== 0 && hasKeys(query),
    )
  )
}
