import { randomId } from '../../model/protocol/version'

/** Where a list is scrolled to: the first row in sight, and how many of its pixels are above the top. */
export interface Place {
  key: string
  offset: number
}

const STATE_KEY = 'rstoreEntry'

/** The history entry gets only an id, since browsers limit how often its state may be replaced. The places are in session storage. */
function storageKey(list: string): string {
  if (!history.state?.[STATE_KEY]) {
    history.replaceState({ ...history.state, [STATE_KEY]: randomId() }, '')
  }
  return `rstore:${history.state[STATE_KEY]}:${list}`
}

/** Remembers a list's place for the present history entry. `undefined` is the top. */
export function savePlace(list: string, place: Place | undefined): void {
  try {
    sessionStorage.setItem(storageKey(list), JSON.stringify(place ?? null))
  } catch {
    // Storage may be full or forbidden. The list then starts at its top next time.
  }
}

/** `null` is the top, and `undefined` means that the list has not been scrolled in this history entry. */
export function loadPlace(list: string): Place | null | undefined {
  try {
    const saved = sessionStorage.getItem(storageKey(list))
    return saved ? JSON.parse(saved) : undefined
  } catch {
    return undefined
  }
}
