/**
 * The views of one store. Equal queries share one view.
 *
 * Invariants:
 * - A view's id describes it fully, so the browser rebuilds a server-rendered view from the id.
 * - A view is either in use, from `acquire` to `release`, or idle. An idle view is kept for its
 *   next use, until the second sweep or until too many others are idle.
 */
import { type Catalog, type Collection, collectionOf, type Row } from '../../model/schema/catalog'
import type { Limits } from '../../model/limits'
import type { NamedCall } from '../../model/protocol/messages'
import { encodeAggregate, parseAggregate } from '../../model/queries/aggregate'
import { parseQuery } from '../../model/queries/parse'
import { encodeQuery, type Query } from '../../model/queries/query'
import { defined } from '../../model/assert'
import { AggregateView } from './aggregates/aggregate-view'
import { CachedView } from './cached-view'
import type { ViewContext } from './context'
import { RemoteView } from './remote-view'
import { UncachedView } from './uncached-view'
import type { ViewSource } from './source'
import type { View, ViewSnapshot } from './view'
import type { Fallback } from './fallback'

/** A `local` view never asks the server. An `uncached` view keeps its rows out of the cache. */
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

/** An idle view still follows the cache, which takes time, so only this many are kept. */
const MAX_IDLE_VIEWS = 100

export class Views {
  readonly #views = new Map<string, View>()
  /** In the order in which they fell out of use. */
  readonly #idle = new Set<View>()
  readonly #ids = new WeakMap<View, string>()
  readonly #onIdle: () => void

  /** `isRendering` is true on the server and during hydration, when every view must be kept. */
  constructor(
    readonly context: ViewContext & { readonly fallback?: Fallback },
    readonly isRendering: () => boolean,
    onIdle: () => void,
  ) {
    this.#onIdle = onIdle
  }

  /** The open views, by id. */
  get all(): ReadonlyMap<string, View> {
    return this.#views
  }

  /** Gives the view of a query, and opens it if need be. The caller must `release` it. */
  acquire(kind: ViewKind, source: ViewSource, isLive: boolean): View {
    const { query, byKey, params, aggregate, sealed } = source
    // The cache cannot maintain an aggregate, an order that it does not know, or rows without keys.
    if (aggregate || params?.orderBy || !hasKeys(query)) kind = 'uncached'

    const id = JSON.stringify([
      kind,
      query.collection.name,
      encodeQuery(query),
      { byKey, params, aggregate: aggregate && encodeAggregate(aggregate), named: sealed?.call },
    ] satisfies Description)
    const view = this.#views.get(id) ?? this.#create(id, kind, source)
    // A view that came with the page was made from its id, which lacks the typed parameters.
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

    // A view is worth keeping only if it has a result that the cache keeps current.
    if (!view.hasResponse || view instanceof RemoteView) this.#close(view)
    for (const oldest of this.#idle) {
      if (this.#idle.size <= MAX_IDLE_VIEWS) break
      this.#close(oldest)
    }
  }

  /** Gives the rows that the cache now has for a query. */
  peek(source: ViewSource): Row[] {
    if (!hasKeys(source.query)) return []
    const view = new CachedView(this.context, source, true)
    const rows = view.result
    view.close()
    return rows
  }

  /** Closes the views that were idle at the last sweep too. Returns whether idle views remain. */
  sweep(): boolean {
    for (const view of this.#idle) {
      view.idleSweeps++
      if (view.idleSweeps > 1) this.#close(view)
    }
    return this.#idle.size > 0
  }

  /** Closes the idle views, and resolves when the others have made the reads that they need. */
  async catchUp(): Promise<void> {
    for (const view of this.#idle) this.#close(view)
    await Promise.all([...this.#views.values()].map(view => view.caughtUp()))
  }

  /** Forgets every response. The views in use refetch. */
  reset(): void {
    for (const view of this.#idle) this.#close(view)
    for (const view of this.#views.values()) view.reset()
  }

  /** Restores the views that came with the page. `seal` is given if the app has named queries. */
  hydrate(
    snapshots: [string, ViewSnapshot][],
    catalog: Catalog,
    limits: Limits,
    seal: Seal | undefined,
  ): void {
    for (const [id, snapshot] of snapshots) {
      const [kind, name, options, rest] = JSON.parse(id) as Description
      const query = parseQuery(collectionOf(catalog, name), options, limits)
      const sealed =
        rest.named &&
        defined(seal, 'Expected named queries on both sides')(rest.named, query.collection)
      const aggregate = rest.aggregate && parseAggregate(query.collection, rest.aggregate, query)

      const view = this.#create(id, kind, { ...rest, query, sealed, aggregate })
      view.restore(snapshot)
      this.#idle.add(view)
    }
    this.#onIdle()
  }

  close(): void {
    for (const view of this.#views.values()) this.#close(view)
  }

  #create(id: string, kind: ViewKind, source: ViewSource): View {
    const view = createView(this.context, kind, source)
    this.#views.set(id, view)
    this.#ids.set(view, id)
    this.context.fallback?.onViewOpen(id, view)
    return view
  }

  #close(view: View): void {
    view.close()
    this.#idle.delete(view)
    this.#views.delete(defined(this.#ids.get(view), 'Expected each view to have an id'))
  }
}

function createView(context: ViewContext, kind: ViewKind, source: ViewSource): View {
  if (kind !== 'uncached') return new CachedView(context, source, kind === 'local')
  return source.aggregate ? new AggregateView(context, source) : new UncachedView(context, source)
}

/** Whether every collection that a query reads has a primary key, junction tables included. */
function hasKeys({ collection, includes }: Query): boolean {
  if (!collection.key.length) return false
  return includes.every(({ relation, query }) => {
    const junction = relation.through?.toJunction.target
    return junction?.key.length !== 0 && hasKeys(query)
  })
}
