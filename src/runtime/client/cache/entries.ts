import type { Collection, Row } from '../../model/schema/catalog'
import { type Key, keyOf } from '../../model/values/keys'
import { Entry, type Slot } from './entry'

const isSmallInteger = (value: unknown): value is number =>
  typeof value === 'number' && (value | 0) === value

function slotOf(key: Key): Slot {
  const number = Number(key)
  return isSmallInteger(number) && String(number) === key ? number : key
}

/** The entries of one table, by key. */
export class Entries {
  readonly #bySlot = new Map<Slot, Entry>()

  constructor(private readonly collection: Collection) {}

  /** By a key, or by a row that has its fields. */
  get(key: Key | Row): Entry | undefined {
    return this.#bySlot.get(this.#slotOf(key))
  }

  getOrAdd(row: Row): Entry {
    const slot = this.#slotOf(row)
    let entry = this.#bySlot.get(slot)
    if (!entry) this.#bySlot.set(slot, (entry = new Entry(slot)))
    return entry
  }

  /** Gives an entry another key. It takes the place of any that has it. */
  move(entry: Entry, key: Key): void {
    entry.formerKey ??= entry.key
    this.delete(entry)
    this.#bySlot.set((entry.slot = slotOf(key)), entry)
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

  #slotOf(key: Key | Row): Slot {
    if (typeof key === 'string') return slotOf(key)
    const fields = this.collection.key
    const only = fields.length === 1 && key[fields[0]!.name]
    return isSmallInteger(only) ? only : slotOf(keyOf(this.collection, key))
  }
}
