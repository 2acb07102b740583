import type { Collection, Field } from '../../../../model/schema/catalog'
import { decodeText, type State } from './states'

type Text = string | null

export type StoredValueSets = Record<string, Text[]>

interface ValueSet {
  texts: Set<Text>
  /** About how many characters it takes to store. */
  size: number
}

/**
 * Past this many characters, the largest set is dropped. That is the one of a field which differs
 * from row to row, and so says least about whom a change concerns.
 */
const MAX_SIZE = 400_000

/**
 * What is kept of a change to too many rows: for each field, all the values that those rows had
 * before or after. A field that is absent may have had any value.
 */
export class ValueSets {
  /** `undefined` until the first values are added. */
  #byField: Map<string, ValueSet> | undefined

  /** With no argument, the sets of a change of which nothing is known. */
  static from(stored: StoredValueSets = {}): ValueSets {
    const sets = new ValueSets()
    sets.#extend(Object.keys(stored), name => stored[name])
    return sets
  }

  add(state: State): void {
    this.#extend(Object.keys(state), name => {
      const text = state[name]
      return text === undefined ? undefined : [text]
    })
  }

  merge(other: ValueSets): void {
    const others = other.#byField
    if (others) this.#extend([...others.keys()], name => others.get(name)?.texts)
  }

  /** The values of the fields that this node knows, in their own types. */
  decode(collection: Collection): Map<Field, unknown[]> {
    const decoded = new Map<Field, unknown[]>()
    for (const [name, { texts }] of this.#byField ?? []) {
      const field = collection.fields.get(name)
      if (!field) continue
      const values = [...texts].map(text => decodeText(field, text))
      if (!values.includes(undefined)) decoded.set(field, values)
    }
    return decoded
  }

  toJSON(): StoredValueSets {
    const entries = [...(this.#byField ?? [])]
    return Object.fromEntries(entries.map(([name, { texts }]) => [name, [...texts]]))
  }

  /** Adds the values of more rows. `textsOf` gives `undefined` for a field that they lack. */
  #extend(names: string[], textsOf: (name: string) => Iterable<Text> | undefined): void {
    this.#byField ??= new Map(names.map(name => [name, { texts: new Set(), size: 0 }]))

    let total = 0
    for (const [name, set] of this.#byField) {
      const added = textsOf(name)
      if (added) total += addTo(set, added)
      else this.#byField.delete(name)
    }
    if (total > MAX_SIZE) dropLargest(this.#byField, total - MAX_SIZE)
  }
}

/** Returns the set's new size. */
function addTo(set: ValueSet, texts: Iterable<Text>): number {
  for (const text of texts) {
    if (set.texts.has(text)) continue
    set.texts.add(text)
    // The quotes and a comma are stored too.
    set.size += String(text).length + 3
  }
  return set.size
}

function dropLargest(byField: Map<string, ValueSet>, excess: number): void {
  const largestFirst = [...byField].sort(([, a], [, b]) => b.size - a.size)
  let dropped = 0
  for (const [name, { size }] of largestFirst) {
    if (dropped >= excess) return
    byField.delete(name)
    dropped += size
  }
}
