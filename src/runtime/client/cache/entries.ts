import type { Collection, Row } from '../../model/schema/catalog'
import { type Key, keyOf } from '../../model/values/keys'
import { Entry, type Slot } from './entry'

/** Whether a value fits in 32 bits. JavaScript engines keep such a number without allocating. */
function isSmallInteger(value: unknown): value is number {
  return typeof value === 'number' && (value | 0) === value
}

/** Only a number's one canonical text becomes that number, so "01" and "1" stay distinct keys. */
function slotOf(key: Key): Slot {
  const number = Number(key)
  return isSmallInteger(number) && String(number) === key ? number : key
}

/** The entries of one table, by key. Two rows share an entry exactly when their keys are equal. */
export class Entries {
  readonly #collection: Collection
  readonly #bySlot = new Map<Slot, Entry>()

  constructor(collection: Collection) {
    this.#collection = collection
  }

  /** Finds an entry by its key, or by a row that has the key's fields. */
  get(key: Key | Row): Entry | undefined {
    return this.#bySlot.get(typeof key === 'string' ? slotOf(key) : this.#slotOfRow(key))
  }

  getOrAdd(row: Row): Entry {
    const slot = this.#slotOfRow(row)
    let entry = this.#bySlot.get(slot)
    if (!entry) {
      entry = new Entry(slot)
      this.#bySlot.set(slot, entry)
    }
    return entry
  }

  /** Gives an entry another key. The entry replaces any other that has this key. */
  move(entry: Entry, key: Key): void {
    entry.formerKey ??= entry.key
    this.delete(entry)
    entry.slot = slotOf(key)
    this.#bySlot.set(entry.slot, entry)
  }

  delete(entry: Entry): void {
    this.#bySlot.delete(entry.slot)
  }

  values(): IterableIterator<Entry> {
    return this.#bySlot.values()
  }

  forEach(visit: (entry: Entry) => void): void {
    this.#bySlot.forEach(visit)
  }

  /** The usual key, one small integer, is never turned into text. */
  #slotOfRow(row: Row): Slot {
    const { key } = this.#collection
    const onlyField = key.length === 1 && key[0]
    const value = onlyField && row[onlyField.name]
    return isSmallInteger(value) ? value : slotOf(keyOf(this.#collection, row))
  }
}
