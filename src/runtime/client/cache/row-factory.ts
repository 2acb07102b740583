import { type Collection, isRecord, pick, type Row } from '../../model/schema/catalog'
import { hasKey, keyOf } from '../../model/values/keys'
import type { Entry } from './entry'
import { unsupportedMembers } from '../lazy-part'

/** The methods of a collection that its rows' own methods call. */
export interface RowActions {
  getKey: (item: Row) => unknown
  update: (patch: Row, options: object) => unknown
  delete: (key: Row, options?: object) => unknown
  /** Only a Vue store has forms. */
  updateForm: (key: Row, options?: object) => unknown
}

/** What a row's members need to know. The row may show fewer fields than its key has. */
interface Origin {
  collection: Collection
  key: Row
  actions: RowActions
}

const MEMBERS: Record<string, (origin: Origin, row: Row) => unknown> = {
  $collection: ({ collection }) => collection.name,
  $getKey:
    ({ actions, key }) =>
    () =>
      actions.getKey(key),
  $raw: (_, row) => () => ({ ...row }),
  $update:
    ({ actions, key }) =>
    (patch: Row, options?: object) => {
      return actions.update(patch, { ...options, key })
    },
  $delete:
    ({ actions, key }) =>
    (options?: object) =>
      actions.delete(key, options),
  $updateForm:
    ({ actions, key }) =>
    (options?: object) =>
      actions.updateForm({ key }, options),
}

/** All rows of all stores share these getters, so they take no memory in a row. */
const GETTERS = Object.entries(MEMBERS).map(([name, read]) => ({
  name,
  descriptor: {
    get(this: Row & { $origin: () => Origin }) {
      return read(this.$origin(), this)
    },
  },
}))

/** Makes the rows that the app sees: plain objects with a few members that are not enumerable. */
export class RowFactory {
  /** Set by the store that the app calls. */
  actionsOf!: (collection: Collection) => RowActions

  constructor(private readonly freeze: boolean) {}

  /** An entry's whole row. It is the same object until the row, or its being optimistic, changes. */
  fromEntry(collection: Collection, entry: Entry): Row {
    const { shown, row: from } = entry
    if (shown && shown.from === from && shown.row.$isOptimistic === !!entry.pending) {
      return shown.row
    }
    return (entry.shown = { row: this.create(collection, { ...from }, from!, entry), from: from! })
      .row
  }

  /** A row that is not in the cache, with its included rows. */
  detached(collection: Collection, row: Row): Row {
    const shown = { ...row }
    for (const { name, shownAs = name, target } of collection.relations.values()) {
      const included = row[name]
      if (included === undefined) continue
      Reflect.deleteProperty(shown, name)
      if (Array.isArray(included)) {
        shown[shownAs] = included.map(child => this.detached(target, child))
      } else shown[shownAs] = isRecord(included) ? this.detached(target, included) : included
    }
    return this.create(collection, shown, row)
  }

  /** Adds the members to `shown`, which may have fewer fields than `row`. */
  create(
    collection: Collection,
    shown: Row,
    row: Row,
    entry?: Pick<Entry, 'identity'> & Partial<Pick<Entry, 'pending'>>,
  ): Row {
    // One by one, which is twice as fast as all at once.
    Object.defineProperty(shown, '$key', {
      value: entry?.identity ?? (hasKey(collection, row) ? keyOf(collection, row) : undefined),
    })
    Object.defineProperty(shown, '$isOptimistic', { value: !!entry?.pending })
    // A function, since a reactive proxy of the row may not wrap a read-only object.
    Object.defineProperty(shown, '$origin', { value: this.#originOf.bind(this, collection, row) })
    for (const { name, descriptor } of GETTERS) Object.defineProperty(shown, name, descriptor)
    // Each member takes time to add, so those that only throw are for development, like freezing.
    if (!this.freeze) return shown
    unsupportedMembers.value?.('row', shown)
    return Object.freeze(shown)
  }

  #originOf(collection: Collection, row: Row): Origin {
    return { collection, key: pick(row, collection.key), actions: this.actionsOf(collection) }
  }
}

/** The old list if the new one has the same items, so that nothing renders again. */
export function reuse<T>(old: T[] | undefined, items: T[]): T[] {
  return old?.length === items.length && old.every((item, position) => item === items[position])
    ? old
    : items
}
