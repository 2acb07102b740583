import type { Field, Row } from '../../../model/schema/catalog'
import { encodeRow, sameValue } from '../../../model/values/values'
import type { Entry } from '../../cache/entry'
import type { Stamp } from '../../cache/stamp'
import type { Window } from './window'

export function agreeOn(fields: readonly Field[], a: Row, b: Row): boolean {
  return a === b || fields.every(({ name }) => sameValue(a[name], b[name]))
}

/** A row's place in a window, with the windows of its includes. It keeps its entry in the cache. */
export class ResultNode {
  /** The server's answer listed it. */
  isConfirmed = false
  /** It stands at its place in the window's order. */
  isPlaced = false
  /** A pending write has taken the row out. It keeps its place and its includes, in case that write is refused. */
  isHidden = false
  #children: readonly (Window | undefined)[] = NO_WINDOWS
  #shown: Row | undefined

  /** `row` is the state for which its place was decided. */
  constructor(
    readonly window: Window,
    readonly entry: Entry,
    public row: Row,
  ) {
    // A list that is pushed to takes room for seventeen, and most have one.
    if (entry.holders) entry.holders.push(window)
    else entry.holders = [window]
    entry.isIdle &&= false
  }

  /** Takes a new state of the row, and the windows that go with it. */
  update(row: Row): void {
    this.row = row
    const { children } = this.window.level
    if (!children.length) return
    const old = this.#children
    this.#children = children.map(level => level.windowFor(row))
    this.#children.forEach((child, position) => {
      if (child === old[position]) return
      child?.parents.add(this)
      old[position]?.release(this)
    })
  }

  /** Hands the included rows of an answer to their windows. */
  acceptIncludes(answered: Row, stamp: Stamp): void {
    for (const child of this.#children) {
      const included = child && answered[child.level.relation!.name]
      if (included !== undefined) {
        child!.accept(included === null ? [] : [included as Row].flat(), stamp, child!.level.limit)
      }
    }
  }

  /** Brings the includes of a row that is not shown up to date. */
  flush(): void {
    for (const child of this.#children) child?.flush()
  }

  /** What the app sees. It is the same object for as long as what it shows is the same. */
  show(): Row {
    const {
      query: { collection, columns },
      children,
      owner,
    } = this.window.level
    const { rowFactory: presenter } = owner.context
    if (!columns && !children.length) return presenter.fromEntry(collection, this.entry)

    const shown: Row = {}
    for (const name in this.row) {
      const field = collection.fields.get(name)
      if (!field || !columns || columns.includes(field)) shown[name] = this.row[name]
    }
    children.forEach(({ relation }, position) => {
      const rows = this.#children[position]?.flush() ?? NO_ROWS
      shown[relation!.shownAs ?? relation!.name] = relation!.many ? rows : (rows[0] ?? null)
    })
    const old = this.#shown
    const isSame =
      old?.$isOptimistic === !!this.entry.pending &&
      Object.keys(shown).every(name => old[name] === shown[name])
    return isSame ? old : (this.#shown = presenter.create(collection, shown, this.row, this.entry))
  }

  /** The row as the server would answer with it, for the SSR payload. */
  snapshot(): Row {
    const row = encodeRow(this.window.level.query.collection, this.entry.confirmed!)
    for (const child of this.#children) {
      if (child?.hasResponse) row[child.level.relation!.name] = child.snapshot()
    }
    return row
  }

  close(): void {
    for (const child of this.#children) child?.release(this)
    const holders = this.entry.holders!
    holders.splice(holders.indexOf(this.window), 1)
    if (!holders.length) this.entry.holders = undefined
  }
}

const NO_ROWS: Row[] = []
const NO_WINDOWS: Window[] = []
