import { type Collection, joinValues, type Row } from '../../model/schema/catalog'
import { groupOf } from '../../model/values/ordering'
import type { Cache } from './cache'
import type { Entry } from './entry'

/** What the database does to another row when one is deleted. Without a patch, it deletes that one too. */
export interface CascadeEffect {
  collection: Collection
  entry: Entry
  patch?: Row
}

/** What deleting a row does to the cached rows that point at it, and to those that point at them. */
export function cascadeEffectsOf(cache: Cache, collection: Collection, row: Row): CascadeEffect[] {
  const consequences: CascadeEffect[] = []
  const reached = new Set<Entry>()
  const deleted: [Collection, Row][] = [[collection, row]]
  for (const [parent, row] of deleted) {
    for (const { source, from, to, action } of parent.cascades) {
      if ((action !== 'cascade' && action !== 'set null') || groupOf(to, row) === null) continue
      for (const entry of cache.tables.get(source)?.lookUp(from, joinValues(row, to, from)) ?? []) {
        if (reached.has(entry)) continue
        consequences.push({
          collection: source,
          entry,
          patch:
            action === 'set null'
              ? Object.fromEntries(from.map(({ name }) => [name, null]))
              : undefined,
        })
        if (action === 'set null') continue
        reached.add(entry)
        deleted.push([source, entry.row!])
      }
    }
  }
  return consequences
}
