/** Predicts what the database's foreign keys will do on a delete, so that it shows at once. */
import { type Collection, joinValues, type Row } from '../../model/schema/catalog'
import { groupOf } from '../../model/values/ordering'
import type { Cache } from './cache'
import type { Entry } from './entry'

/** What the database does to one row when a row that it refers to is deleted. */
export interface CascadeEffect {
  collection: Collection
  entry: Entry
  /** The fields that become NULL. Without a patch, the row is deleted too. */
  patch?: Row
}

/** The effects of a delete on the cached rows that refer to the row, directly or through others. */
export function cascadeEffectsOf(cache: Cache, collection: Collection, row: Row): CascadeEffect[] {
  const effects: CascadeEffect[] = []
  const deletedEntries = new Set<Entry>()
  // The loop also visits the rows that it appends.
  const deletedRows: [Collection, Row][] = [[collection, row]]

  for (const [parentCollection, parent] of deletedRows) {
    for (const { source, from, to, action } of parentCollection.cascades) {
      if (action !== 'cascade' && action !== 'set null') continue
      // No row can refer to a NULL.
      if (groupOf(to, parent) === null) continue

      const children = cache.tables.get(source)?.lookUp(from, joinValues(parent, to, from)) ?? []
      for (const entry of children) {
        if (deletedEntries.has(entry)) continue

        if (action === 'cascade') {
          effects.push({ collection: source, entry })
          deletedEntries.add(entry)
          deletedRows.push([source, entry.row])
        } else {
          const patch = Object.fromEntries(from.map(({ name }) => [name, null]))
          effects.push({ collection: source, entry, patch })
        }
      }
    }
  }
  return effects
}
