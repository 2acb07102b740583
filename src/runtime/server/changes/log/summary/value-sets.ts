import type { Collection, Field } from '../../../../model/schema/catalog'
import { decodeText, type State } from './states'

type Texts = Set<string | null>

export type StoredValueSets = Record<string, (string | null)[]>

/** A field with more values than this says little about whom a change concerns. */
const MAX_VALUES = 1000

/**
 * What is kept of a change to too many rows: for each field, all the values that those rows had
 * before or after. A field that is absent may have had any value.
 */
export class ValueSets {
  /** `undefined` until the first state is added. */
  #byField: Map<string, Texts> | undefined

  /** With no argument, the sets of a change of which nothing is known. */
  static from(stored: StoredValueSets = {}): ValueSets {
    const sets = new ValueSets()
    const entries = Object.entries(stored)
    sets.#byField = new Map(entries.map(([name, texts]) => [name, new Set(texts)]))
    return sets
  }

  add(state: State): void {
    this.#byField ??= new Map(Object.keys(state).map(name => [name, new Set()]))
    for (const [name, texts] of this.#byField) {
      const text = state[name]
      if (text !== undefined) texts.add(text)
      if (text === undefined || texts.size > MAX_VALUES) this.#byField.delete(name)
    }
  }

  merge(other: ValueSets): void {
    const others = other.#byField
    if (!others) return

    this.#byField ??= new Map([...others.keys()].map(name => [name, new Set()]))
    for (const [name, texts] of this.#byField) {
      const otherTexts = others.get(name)
      for (const text of otherTexts ?? []) texts.add(text)
      if (!otherTexts || texts.size > MAX_VALUES) this.#byField.delete(name)
    }
  }

  /** The values of the fields that this node knows, in their own types. */
  decode(collection: Collection): Map<Field, unknown[]> {
    const decoded = new Map<Field, unknown[]>()
    for (const [name, texts] of this.#byField ?? []) {
      const field = collection.fields.get(name)
      if (!field) continue
      const values = [...texts].map(text => decodeText(field, text))
      if (!values.includes(undefined)) decoded.set(field, values)
    }
    return decoded
  }

  toJSON(): StoredValueSets {
    const entries = [...(this.#byField ?? [])]
    return Object.fromEntries(entries.map(([name, texts]) => [name, [...texts]]))
  }
}
