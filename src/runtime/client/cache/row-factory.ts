/**
 * Makes the rows that the app sees: plain objects with a few members, such as `$key` and `$update`,
 * that are not enumerable. So a row can be spread, compared and serialised like plain data.
 */
import { defined } from '../../model/assert'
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

/** For each member of a row, the function that gives its value. */
const MEMBERS: Record<string, (origin: Origin, row: Row) => unknown> = {
  $collection({ collection }) {
    return collection.name
  },
  $getKey({ actions, key }) {
    return () => actions.getKey(key)
  },
  $raw(_, row) {
    return () => ({ ...row })
  },
  $update({ actions, key }) {
    return (patch: Row, options?: object) => actions.update(patch, { ...options, key })
  },
  $delete({ actions, key }) {
    return (options?: object) => actions.delete(key, options)
  },
  $updateForm({ actions, key }) {
    return (options?: object) => actions.updateForm({ key }, options)
  },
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

export class RowFactory {
  readonly #freeze: boolean
  readonly #actionsOf: (collection: Collection) => RowActions

  constructor(freeze: boolean, actionsOf: (collection: Collection) => RowActions) {
    this.#freeze = freeze
    this.#actionsOf = actionsOf
  }

  /** Gives an entry's whole row. It is the same object until the row or `$isOptimistic` changes. */
  fromEntry(collection: Collection, entry: Entry): Row {
    const { shown } = entry
    if (shown && shown.from === entry.row && shown.row.$isOptimistic === !!entry.pending) {
      return shown.row
    }

    const from = defined(entry.row, 'Expected an entry with a visible row')
    const row = this.create(collection, { ...from }, from, entry)
    entry.shown = { row, from }
    return row
  }

  /** Gives a row that is not in the cache, with its included rows. */
  detached(collection: Collection, row: Row): Row {
    const shown = { ...row }
    for (const { name, shownAs = name, target } of collection.relations.values()) {
      const included = row[name]
      if (included === undefined) continue
      Reflect.deleteProperty(shown, name)
      if (Array.isArray(included)) {
        shown[shownAs] = included.map(child => this.detached(target, child))
      } else {
        shown[shownAs] = isRecord(included) ? this.detached(target, included) : included
      }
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
    // Defining the members one by one is twice as fast as `Object.defineProperties`.
    Object.defineProperty(shown, '$key', {
      value: entry?.identity ?? (hasKey(collection, row) ? keyOf(collection, row) : undefined),
    })
    Object.defineProperty(shown, '$isOptimistic', { value: !!entry?.pending })
    // `$origin` is a function, since a reactive proxy may not wrap an object in a read-only member.
    Object.defineProperty(shown, '$origin', { value: this.#originOf.bind(this, collection, row) })
    for (const { name, descriptor } of GETTERS) Object.defineProperty(shown, name, descriptor)

    // Each member takes time to add, so the members that only throw are added only in development.
    if (!this.#freeze) return shown
    unsupportedMembers.value?.('row', shown)
    return Object.freeze(shown)
  }

  #originOf(collection: Collection, row: Row): Origin {
    return { collection, key: pick(row, collection.key), actions: this.#actionsOf(collection) }
  }
}

/** Gives the old list if the new one has the same items, so that nothing renders again. */
export function reuse<T>(old: T[] | undefined, items: T[]): T[] {
  if (old?.length !== items.length) return items
  return old.every((item, position) => item === items[position]) ? old : items
}
