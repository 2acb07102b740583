/**
 * Remembers how far each list is scrolled in each history entry, so that back, forward and a reload
 * can restore it. Browsers limit how often `history.state` may be replaced, so a history entry gets
 * only an id, and the places are in session storage under that id.
 */
import { randomId } from '../../model/random-id'

/** Where a list is scrolled to. */
export interface Place {
  /** The key of the first visible row. */
  key: string
  /** How many of that row's pixels are above the top of the viewport. */
  offset: number
}

const STATE_KEY = 'rstoreEntry'

/** Returns the id of the current history entry, and assigns one if the entry has none. */
function historyEntryId(): string {
  if (!history.state?.[STATE_KEY]) {
    history.replaceState({ ...history.state, [STATE_KEY]: randomId() }, '')
  }
  return history.state[STATE_KEY]
}

function storageKey(listId: string): string {
  return `rstore:${historyEntryId()}:${listId}`
}

/** Saves a list's place for the current history entry. `undefined` stands for the top. */
export function savePlace(listId: string, place: Place | undefined): void {
  try {
    sessionStorage.setItem(storageKey(listId), JSON.stringify(place ?? null))
  } catch {
    // Storage may be full or forbidden. The list then starts at its top next time.
  }
}

/** Returns the saved place, `null` for the top, or `undefined` if this history entry has none. */
export function loadPlace(listId: string): Place | null | undefined {
  try {
    const saved = sessionStorage.getItem(storageKey(listId))
    return saved ? JSON.parse(saved) : undefined
  } catch {
    return undefined
  }
}
