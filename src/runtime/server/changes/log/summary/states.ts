import type { Collection, Field, Row } from '../../../../model/schema/catalog'
import { readValue } from '../../../../model/values/values'

/**
 * Some fields of a row at one moment, each as the text that the database makes of it. A field that
 * is absent may have had any value. This form is stored.
 */
export type State = Record<string, string | null>

/** A row that changes more often than this within one summary has some of its states joined. */
const MAX_STATES = 6

/** Adds a state to a list. The result describes every row that the list or the state describes. */
export function withState(states: State[], state: State): State[] {
  if (states.some(held => describes(held, state))) return states
  if (states.length < MAX_STATES) return [...states, state]

  const joined = states.map(held => commonFields(held, state))
  const sizes = joined.map(each => Object.keys(each).length)
  const closest = sizes.indexOf(Math.max(...sizes))
  return states.map((held, position) => (position === closest && joined[position]) || held)
}

/** The fields of a state that this node knows, in their own types. */
export function decodeState(collection: Collection, state: State): Row {
  const row: Row = {}
  for (const [name, text] of Object.entries(state)) {
    const field = collection.fields.get(name)
    const value = field && decodeText(field, text)
    if (value !== undefined) row[name] = value
  }
  return row
}

/** Gives `undefined` if the text is no value of the field, as after a change of its type. */
export function decodeText(field: Field, text: string | null): unknown {
  return text === null ? null : readValue(field, text)
}

function describes(general: State, specific: State): boolean {
  return Object.entries(general).every(([name, text]) => specific[name] === text)
}

function commonFields(a: State, b: State): State {
  return Object.fromEntries(Object.entries(a).filter(([name, text]) => b[name] === text))
}
