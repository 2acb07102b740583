import { pick, type Row } from '../../../../model/schema/catalog'
import { decodeRow, encodeRow } from '../../../../model/values/values'
import { STORED } from '../../../cache/stamp'
import { CachedView } from '../../../views/cached-view'
import { planOf } from '../../../views/tree/plan'
import type { View, ViewSnapshot } from '../../../views/view'
import type { StoredMap } from '../disk/stored-map'

const MAX_VIEWS = 200

/**
 * Most queries are answered from the stored rows. This keeps the last answers of those that only the server can work
 * out: aggregates, tables without a key, and lists by offset, by `exists` or by the app's own parameters.
 */
export class StoredViews {
  readonly #followed = new WeakSet<View>()

  constructor(
    private readonly snapshots: StoredMap<ViewSnapshot>,
    private readonly isCurrent: () => boolean,
  ) {}

  /** Call this once the rows have been restored. */
  follow(id: string, view: View): void {
    const { query, aggregate, params, sealed } = view.source
    const isCached = view instanceof CachedView
    const isNeeded = isCached
      ? !view.isLocal && planOf(query, undefined, !!params || !!sealed).hasUnknownRows
      : !!aggregate || !query.collection.key.length
    if (!isNeeded || this.#followed.has(view)) return
    this.#followed.add(view)
    const stored = this.snapshots.values.get(id)
    if (stored && !view.isAnswered) {
      view.context.cache.batch(() =>
        view.recall(isCached ? withRows(view, stored) : stored, STORED),
      )
    }
    const save = (): void => {
      const snapshot =
        this.isCurrent() && !view.isClosed && view.isComplete ? view.snapshot() : undefined
      if (!snapshot) return
      // Only their keys, so that a row is stored once and is the same in every list.
      const answer = isCached
        ? (snapshot.answer as Row[]).map(row => pick(row, query.collection.key))
        : snapshot.answer
      if (JSON.stringify(answer) === JSON.stringify(this.snapshots.values.get(id)?.answer)) return
      this.snapshots.set(id, { answer, hasMore: snapshot.hasMore })
      for (const oldest of [...this.snapshots.values.keys()].slice(0, -MAX_VIEWS)) {
        this.snapshots.set(oldest, undefined)
      }
    }
    view.listeners.add(save)
    save()
  }
}

function withRows(
  {
    source: {
      query: { collection },
    },
    context,
  }: View,
  snapshot: ViewSnapshot,
): ViewSnapshot {
  const { entries } = context.cache.table(collection)
  const rows = (snapshot.answer as Row[])
    .map(key => entries.get(decodeRow(collection, key))?.confirmed)
    .filter(row => row !== undefined)
  return { ...snapshot, answer: rows.map(row => encodeRow(collection, row)) }
}
