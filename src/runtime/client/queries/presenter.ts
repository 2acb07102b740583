import { type Collection, isRecord, pick, type Row } from '../../model/catalog'
import { hasKey, keyOf } from '../../model/keys'
import type { Entry } from '../cache/entry'

/** How a row's own methods reach the store. */
export interface RowActions {
  update: (collection: Collection, key: Row, patch: Row, options?: object) => Promise<Row>
  delete: (collection: Collection, key: Row, options?: object) => Promise<Row>
}

/** Makes the rows that the app sees: plain objects with a few members that are not enumerable. */
export class Presenter {
  constructor(private readonly actions: RowActions, private readonly freeze: boolean) {}

  /** An entry's whole row. It is the same object until the row, or its being optimistic, changes. */
  whole(collection: Collection, entry: Entry): Row {
    const { shown, row: from } = entry
    if (shown && shown.from === from && shown.row.$isOptimistic === !!entry.pending) return shown.row
    return (entry.shown = { row: this.dress(collection, { ...from }, from!, entry), from: from! }).row
  }

  /** A row that is not in the cache, with its included rows. */
  detached(collection: Collection, row: Row): Row {
    const shown = { ...row }
    for (const { name, target } of collection.relations.values()) {
      const included = row[name]
      if (Array.isArray(included)) shown[name] = included.map(child => this.detached(target, child))
      else if (isRecord(included)) shown[name] = this.detached(target, included)
    }
    return this.dress(collection, shown, row)
  }

  /** Adds the members to `shown`, which may have fewer fields than `row`. */
  dress(collection: Collection, shown: Row, row: Row, entry?: Pick<Entry, 'identity'> & Partial<Pick<Entry, 'pending'>>): Row {
    // One by one, which is twice as fast as all at once.
    Object.defineProperty(shown, '$key', { value: entry?.identity ?? (hasKey(collection, row) ? keyOf(collection, row) : undefined) })
    Object.defineProperty(shown, '$isOptimistic', { value: !!entry?.pending })
    Object.defineProperty(shown, '$update', { value: (patch: Row, options?: object) => this.actions.update(collection, pick(row, collection.key), patch, options) })
    Object.defineProperty(shown, '$delete', { value: (options?: object) => this.actions.delete(collection, pick(row, collection.key), options) })
    return this.freeze ? Object.freeze(shown) : shown
  }
}

/** The old list if the new one has the same items, so that nothing renders again. */
export function reuse<T>(old: T[] | undefined, items: T[]): T[] {
  return old?.length === items.length && old.every((item, position) => item === items[position]) ? old : items
}
