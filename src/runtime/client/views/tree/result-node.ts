/**
 * A result node is one row in a window, with the windows of that row's includes. From its creation
 * until `close`, its window is among the holders of its entry, which keeps the entry in the cache.
 */
import type { Row } from '../../../model/schema/catalog'
import type { Query } from '../../../model/queries/query'
import type { Entry, EntryHolder } from '../../cache/entry'
import type { RowFactory } from '../../cache/row-factory'
import type { Stamp } from '../../cache/stamp'

/** What a result node needs of the window that it is in. */
interface ContainingWindow extends EntryHolder {
  readonly node: { readonly query: Query; readonly children: readonly IncludeNode[] }
  markDirty: () => void
}

/** What a result node needs of the query node of an include. */
export interface IncludeNode {
  windowFor: (parent: Row) => IncludeWindow | undefined
}

/** What a result node needs of the window that has its included rows. */
interface IncludeWindow {
  readonly parents: Set<ResultNode>
  readonly hasResponse: boolean
  readonly members: readonly ResultNode[]
  accept: (rows: Row[], stamp: Stamp) => void
  flush: () => Row[]
  release: (parent: ResultNode) => void
}

const NO_ROWS: Row[] = []
const NO_WINDOWS: IncludeWindow[] = []

export class ResultNode {
  /** The window's response listed the row. */
  isConfirmed = false
  /** The node stands at its place in the window's order. */
  isPlaced = false
  /** The row has left the result but may return, so it keeps its place and its includes. */
  isHidden = false
  /** One for each of the query's includes, in their order. A NULL join field has none. */
  includeWindows: readonly (IncludeWindow | undefined)[] = NO_WINDOWS
  #shown: Row | undefined

  constructor(
    readonly window: ContainingWindow,
    readonly entry: Entry,
    /** The state for which the node's place was decided. The entry may have changed since. */
    public row: Row,
  ) {
    entry.addHolder(window)
  }

  /** Takes a new state of the row, and switches to the windows that this state joins to. */
  update(row: Row): void {
    this.row = row
    const { children } = this.window.node
    if (!children.length) return

    const previous = this.includeWindows
    this.includeWindows = children.map(child => child.windowFor(row))
    this.includeWindows.forEach((window, position) => {
      if (window === previous[position]) return
      window?.parents.add(this)
      previous[position]?.release(this)
    })
  }

  /** Hands the included rows of one row of a response to their windows. */
  acceptIncludes(responseRow: Row, stamp: Stamp): void {
    const { includes } = this.window.node.query
    if (!includes.length) return

    for (const [position, { relation }] of includes.entries()) {
      const included = responseRow[relation.name] as Row[] | Row | null | undefined
      if (included !== undefined) this.includeWindows[position]?.accept(listOf(included), stamp)
    }
  }

  /** Brings the includes up to date, for a row that is not shown. */
  flush(): void {
    for (const window of this.includeWindows) window?.flush()
  }

  /** The object that the app sees. It is the same object for as long as its content is the same. */
  show(rowFactory: RowFactory): Row {
    const { collection, columns, includes } = this.window.node.query
    if (!columns && !includes.length) return rowFactory.fromEntry(collection, this.entry)

    const shown: Row = {}
    for (const name in this.row) {
      // What is no field has been added by a hook or a feature, and is always shown.
      const field = collection.fields.get(name)
      if (!field || !columns || columns.includes(field)) shown[name] = this.row[name]
    }
    includes.forEach(({ relation }, position) => {
      const rows = this.includeWindows[position]?.flush() ?? NO_ROWS
      shown[relation.shownAs ?? relation.name] = relation.many ? rows : (rows[0] ?? null)
    })

    const previous = this.#shown
    const isUnchanged =
      previous?.$isOptimistic === !!this.entry.pending &&
      Object.keys(shown).every(name => previous[name] === shown[name])
    this.#shown = isUnchanged
      ? previous
      : rowFactory.create(collection, shown, this.row, this.entry)
    return this.#shown
  }

  close(): void {
    for (const window of this.includeWindows) window?.release(this)
    this.entry.removeHolder(this.window)
  }
}

/** A response has a list for a to-many include, and a row or `null` for a to-one include. */
function listOf(included: Row[] | Row | null): Row[] {
  if (Array.isArray(included)) return included
  return included === null ? [] : [included]
}
