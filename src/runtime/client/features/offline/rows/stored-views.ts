/**
 * Most queries are evaluated on the stored rows. This file keeps the last results of those that
 * only the server can evaluate: aggregates, tables without a key, and lists by offset, by `exists`
 * or by the app's own parameters.
 *
 * A list of cached rows is stored as keys, so that a row is stored once and is equal in every list.
 */
import { pick, type Row } from '../../../../model/schema/catalog'
import { decodeRow, encodeRow } from '../../../../model/values/values'
import { STORED } from '../../../cache/stamp'
import { CachedView } from '../../../views/cached-view'
import { snapshotOf } from '../../../views/snapshot'
import { planOf } from '../../../views/tree/plan'
import type { View, ViewSnapshot } from '../../../views/view'
import type { StoredMap } from '../disk/stored-map'

/** Past this many results, those that changed longest ago are dropped. */
const MAX_VIEWS = 200

export class StoredViews {
  readonly #snapshots: StoredMap<ViewSnapshot>
  readonly #followed = new WeakSet<View>()
  #isClosed = false

  constructor(snapshots: StoredMap<ViewSnapshot>) {
    this.#snapshots = snapshots
  }

  /** Gives a view its stored result, and stores its later ones. The rows must be restored first. */
  follow(id: string, view: View): void {
    if (!needsServer(view) || this.#followed.has(view)) return
    this.#followed.add(view)

    const stored = this.#snapshots.get(id)
    if (stored && !view.hasResponse) {
      view.context.cache.batch(() =>
        view.restoreStale(view instanceof CachedView ? withRows(view, stored) : stored, STORED),
      )
    }

    view.listeners.add(() => this.#save(id, view))
    this.#save(id, view)
  }

  close(): void {
    this.#isClosed = true
  }

  #save(id: string, view: View): void {
    if (this.#isClosed || view.isClosed || !view.isComplete) return
    const snapshot = snapshotOf(view)
    if (!snapshot) return

    const result =
      view instanceof CachedView
        ? (snapshot.answer as Row[]).map(row => pick(row, view.source.query.collection.key))
        : snapshot.answer
    if (JSON.stringify(result) === JSON.stringify(this.#snapshots.get(id)?.answer)) return

    this.#snapshots.set(id, { answer: result, hasMore: snapshot.hasMore })
    const oldestIds = [...this.#snapshots.values.keys()].slice(0, -MAX_VIEWS)
    for (const oldId of oldestIds) this.#snapshots.set(oldId, undefined)
  }
}

function needsServer(view: View): boolean {
  const { query, aggregate, params, sealed } = view.source
  if (view instanceof CachedView) {
    return !view.isLocal && planOf(query, undefined, !!params || !!sealed).hasUnknownRows
  }
  return !!aggregate || !query.collection.key.length
}

/** Replaces a stored list's keys by their rows. A key whose row is gone is left out. */
function withRows({ source, context }: View, snapshot: ViewSnapshot): ViewSnapshot {
  const { collection } = source.query
  const { entries } = context.cache.table(collection)
  const rows = (snapshot.answer as Row[])
    .map(key => entries.get(decodeRow(collection, key))?.confirmed)
    .filter(row => row !== undefined)
  return { ...snapshot, answer: rows.map(row => encodeRow(collection, row)) }
}
