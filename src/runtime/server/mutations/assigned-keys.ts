/**
 * A sequence gives each attempt at a transaction other keys for its new rows. A hook runs between
 * two attempts, so it sees the keys of one that was rolled back. This file relates the keys of two
 * attempts by their position: the first key that one was given stands for the first of the other.
 */
import { substitute } from '../../model/protocol/mutations'
import { FIRST_PLACEHOLDER } from '../../model/values/placeholder'
import { encodeUntyped, mapMembers, tag, untag } from '../../model/values/values'

/** The keys that one attempt has been given so far, as text and in order. */
export type AssignedKeys = readonly string[]

/** Well above the placeholders that a dry run gives to its own new rows. */
const FIRST_STAND_IN = FIRST_PLACEHOLDER + 1e9

export function keyText(value: unknown): string {
  return String(encodeUntyped(value))
}

/** JSON with a position in place of each key, so that it is the same in every attempt. */
export function withPositions(value: unknown, keys: AssignedKeys): string {
  return JSON.stringify(tag(value), (_, member) => {
    const isScalar = typeof member === 'string' || typeof member === 'number'
    const position = isScalar ? keys.indexOf(String(member)) : -1
    return position < 0 ? member : { $assigned: position }
  })
}

/** The keys that occur in a value, whole or as a word within a text. */
export function keysIn(value: unknown, keys: AssignedKeys): string[] {
  const json = JSON.stringify(tag(value))
  const numbers = new Set(json.match(/\d+/g))
  return keys.filter(key => (/^\d+$/.test(key) ? numbers.has(key) : json.includes(key)))
}

/** A small number may occur in a value by chance. A placeholder or a random id does not. */
export function isDistinctive(key: string): boolean {
  return !/^\d{1,14}$/.test(key)
}

/** The same keys, with a stand-in for each small number: a number too large to occur by chance. */
export function standInsFor(keys: AssignedKeys): AssignedKeys {
  return keys.map((key, position) => (isDistinctive(key) ? key : String(FIRST_STAND_IN + position)))
}

/** Replaces each value that equals a small numeric key by that key's stand-in. */
export function withStandIns<T>(value: T, keys: AssignedKeys): T {
  const standInOf = (text: string): number | undefined => {
    const position = keys.indexOf(text)
    return position < 0 || isDistinctive(text) ? undefined : FIRST_STAND_IN + position
  }
  return untag(substitute(tag(value), standInOf)) as T
}

/** Replaces the distinctive keys of an earlier attempt by the present ones, within texts too. */
export function withPresentKeys<T>(value: T, earlier: AssignedKeys, present: AssignedKeys): T {
  const copied = keysIn(value, earlier).filter(isDistinctive)
  if (!copied.length) return value

  function replace(member: unknown): unknown {
    if (typeof member !== 'string' && typeof member !== 'number') return mapMembers(member, replace)
    let text = String(member)
    for (const key of copied) {
      const presentKey = present[earlier.indexOf(key)] ?? key
      text = text.replaceAll(key, presentKey)
    }
    return typeof member === 'number' ? Number(text) : text
  }
  return untag(replace(tag(value))) as T
}
