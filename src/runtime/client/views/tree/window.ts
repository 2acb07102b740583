/**
 * A window has the rows of one query node for one parent, in order. query-node.ts shows the tree.
 *
 * Until the server responds, the rows are whatever the cache has. From then on they are the rows of
 * that response, maintained change by change. membership.ts decides on each row.
 *
 * A query with a limit sees only the start of its order. The bound is the place up to which the
 * window has every row. A row that sorts past the bound stays out, since rows that the client has
 * never seen may lie in between. When so many rows have left that the window is short of its limit,
 * the view fetches the rows past the bound.
 *
 * Changes are only recorded as they come, and are applied together at the next `flush`. After it:
 * - each entry has at most one result node, and `#members` has all of them, in order;
 * - no visible member has been admitted past the bound, and without a bound no rows lie beyond;
 * - the window is clean. A window that becomes dirty makes the windows of its parents dirty, so
 *   flushing the root reaches every change and skips everything else.
 */
import { assert, defined } from '../../../model/assert'
import type { Row } from '../../../model/schema/catalog'
import { allOf } from '../../../model/conditions/compose'
import { StoreError } from '../../../model/errors'
import { hasKey } from '../../../model/values/keys'
import type { Comparator, Rank } from '../../../model/values/ordering'
import type { Entry, EntryHolder } from '../../cache/entry'
import { concurrentWriteStamp, Floor, isOvertaken } from '../../cache/freshness'
import { reuse } from '../../cache/row-factory'
import { firstWhere } from '../../cache/sorted-list'
import type { Stamp } from '../../cache/stamp'
import type { ViewDependencies } from '../dependencies'
import { watch } from '../watch-changes'
import { hasNewerWrite } from './matcher'
import { decideMembership, type EntryChange, invalidateMissing, mayReturn } from './membership'
import { agreeOn, hasUnknownStart, ownFields } from './plan'
import { type IncludeNode, ResultNode } from './result-node'
import type { RowSelector } from './row-selector'

/** Rows that a window keeps beyond its limit, so that not every row that leaves costs a request. */
export const SPARE_ROWS = 10

/** What a window needs of the view that it belongs to. */
export interface WindowOwner {
  readonly context: Pick<ViewDependencies, 'cache' | 'rowFactory'>
  readonly isActive: boolean
  /** The view never asks the server, so the cache is the whole truth. */
  readonly isLocal: boolean
  /** The view's result may have changed. */
  changed: () => void
  /** The window may be stale, or short of its limit. */
  mayNeedRead: (window: Window) => void
  opened: (window: Window) => void
  closed: (window: Window) => void
}

/** What a window needs of its query node. */
export interface WindowNode extends RowSelector {
  readonly owner: WindowOwner
  readonly children: readonly IncludeNode[]
  readonly limit: number
  removeWindow: (window: Window) => void
}

export class Window implements EntryHolder {
  /** The rows that include this window. The root window has none. */
  readonly parents = new Set<ResultNode>()
  /** The age of the server's response. */
  stamp: Stamp | undefined
  /** The first row of that response. */
  start: Row | undefined
  /** The place in the order up to which the window has every row. Unset if none lie beyond. */
  bound: Row | undefined
  /** How many rows the window lacks that the server may have, as of the last `flush`. */
  shortBy = 0
  /** The window or the server may have rows beyond the limit, as of the last `flush`. */
  hasMore = false
  isClosed = false

  /** A response below this floor is out of date. */
  #floor: Floor | undefined
  #members: ResultNode[] = []
  readonly #byEntry = new Map<Entry, ResultNode>()
  /** The entries to look at in the next `flush`. */
  readonly #changes = new Map<Entry, EntryChange>()
  /** The result of the last `flush`. */
  #rows: Row[] | undefined
  #isDirty = true
  /** The next `flush` starts over from the cache. */
  #isBlank = true
  readonly #stopWatching: (() => void) | undefined

  constructor(
    readonly node: WindowNode,
    /** The values that the rows' join fields have. */
    readonly join: Row,
    /** Those values as one rank, by which the query node finds the window. */
    readonly group: Rank,
  ) {
    const { plan, table, hasParams, isGuessed, owner } = node
    const condition = allOf(node.joinCondition([join]), plan.condition)
    table.entryListeners.add(this, condition)

    // Where the client cannot work out the effect of a change, the window refetches.
    if (isGuessed || plan.dependsOnCollation) {
      const interest = {
        fields: hasParams ? undefined : [...plan.testedFields, ...plan.orderFields],
        ignoresDeletes: !plan.hasUnknownRows,
        ignoresCertain: !isGuessed,
      }
      this.#stopWatching = watch(table, condition, interest, stamp => this.invalidate(stamp))
    }
    owner.opened(this)
  }

  /** The result nodes, in order, as of the last `flush`. */
  get members(): readonly ResultNode[] {
    return this.#members
  }

  get hasResponse(): boolean {
    return !!this.stamp
  }

  get refetchesAtOnce(): boolean {
    const { owner } = this.node
    return owner.isActive && !owner.isLocal
  }

  /** The window has no response, or one that is out of date. */
  get isStale(): boolean {
    return !this.stamp || !!this.#floor?.isAbove(this.stamp)
  }

  /** Only a response can tell where the rows begin. A local view counts its offset in the cache. */
  get isStartUnknown(): boolean {
    return hasUnknownStart(this.node.query) && !this.node.owner.isLocal
  }

  shows(entry: Entry): boolean {
    const { owner, limit } = this.node
    return owner.isActive && !this.#members.slice(limit).some(spare => spare.entry === entry)
  }

  onEntryChange(entry: Entry, before: Row | undefined): void {
    if (!this.#changes.has(entry)) this.#changes.set(entry, { before })
    this.markDirty()
  }

  /** Rows that an `exists` test of the entry looks at have changed. */
  onRelatedChange(entry: Entry): void {
    const change = this.#changes.get(entry) ?? { before: entry.row }
    change.isRelated = true
    this.#changes.set(entry, change)
    this.markDirty()
  }

  invalidate(stamp: Stamp): void {
    this.#floor ??= new Floor()
    this.#floor.raise(stamp)
    this.node.owner.mayNeedRead(this)
  }

  markDirty(): void {
    if (this.#isDirty) return
    this.#isDirty = true

    for (const parent of this.parents) parent.window.markDirty()
    const isRoot = !this.node.relation
    if (isRoot) this.node.owner.changed()
  }

  /**
   * Takes the response to a request for `requested` rows. It replaces the window's rows, or with
   * `isMore`, continues them from the bound. The window then keeps the stamp that it had.
   */
  accept(rows: Row[], stamp: Stamp, requested = this.node.limit, isMore = false): void {
    // Parents that share this window each hand it the same response.
    if (this.isClosed || this.stamp === stamp || isOvertaken(stamp, this.stamp)) return

    const listed = this.#load(rows, stamp)
    const unlisted = this.#members.filter(member => !listed.has(member))
    const coversFrom = isMore ? this.bound : undefined
    const isExhausted = rows.length < requested || this.node.isSingle

    this.#members = isMore ? [...unlisted, ...listed] : [...listed]
    this.bound = isExhausted ? undefined : this.#members.at(-1)?.row
    this.#isBlank = false
    if (!isMore) {
      this.stamp = stamp
      this.start = rows[0]
      for (const member of unlisted) this.#unlist(member, stamp)
    }

    this.#reviewCache(coversFrom, stamp)
    this.markDirty()
  }

  /** Applies the recorded changes, and gives the rows. Unchanged rows come as the same list. */
  flush(): Row[] {
    if (!this.#isDirty) return defined(this.#rows, 'Expected a clean window to have its rows')

    const { limit, owner, query } = this.node
    // For any other view, the server has already skipped the offset.
    const offset = owner.isLocal ? query.offset : 0
    this.#updateMembers(offset + limit)

    const rows: Row[] = []
    let visibleCount = 0
    for (const member of this.#members) {
      if (!member.isHidden) visibleCount++
      const isShown = !member.isHidden && visibleCount > offset && rows.length < limit
      if (isShown) rows.push(member.show(owner.context.rowFactory))
      else member.flush()
    }

    this.shortBy = this.stamp && this.bound ? limit - rows.length : 0
    this.hasMore = !!this.bound || visibleCount > offset + limit
    if (this.shortBy) owner.mayNeedRead(this)

    this.#isDirty = false
    this.#isBlank = false
    this.#rows = reuse(this.#rows, rows)
    return this.#rows
  }

  /** Forgets the response, and goes back to what the cache has. */
  reset(): void {
    this.stamp = undefined
    this.start = undefined
    this.bound = undefined
    this.#isBlank = true
    this.markDirty()
    this.node.owner.mayNeedRead(this)
  }

  release(parent: ResultNode): void {
    this.parents.delete(parent)
    if (!this.parents.size) this.close()
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true

    this.#dropAll()
    this.node.table.entryListeners.delete(this)
    this.#stopWatching?.()
    this.node.owner.closed(this)
    this.node.removeWindow(this)
  }

  /** Puts the rows of a response into the cache, and gives their result nodes in order. */
  #load(rows: Row[], stamp: Stamp): Set<ResultNode> {
    const { table, query, plan } = this.node
    if (!rows.every(row => hasKey(query.collection, row))) {
      throw new StoreError(
        'internal',
        `The server sent a row of "${query.collection.name}" without its key. ` +
          'A hook must not remove it.',
      )
    }

    const listed = new Set<ResultNode>()
    for (const responseRow of rows) {
      const row = ownFields(query, responseRow)
      const entry = table.load(row, stamp, !plan.request.columns)
      const member = this.#memberFor(entry, row)
      member.isConfirmed = true
      member.isPlaced = true
      member.update(row)
      member.acceptIncludes(responseRow, stamp)
      listed.add(member)
      // The cache may have a newer state or a pending write, which the next flush applies.
      this.onEntryChange(entry, row)
    }
    return listed
  }

  /** Handles a member that a new response does not list. The next flush decides if it stays. */
  #unlist(member: ResultNode, response: Stamp): void {
    const { entry } = member
    if (member.isConfirmed) invalidateMissing(this, entry, response, true)
    member.isConfirmed = false
    member.isPlaced = false
    this.onEntryChange(entry, entry.row)
  }

  /** Goes through the cached rows that lie in the range of a new response, but are not in it. */
  #reviewCache(from: Row | undefined, response: Stamp): void {
    const { plan, query, matcher } = this.node
    if (hasUnknownStart(query) && !this.start) return

    // The entries are collected first, since evicting one changes the index that is being scanned.
    const unlisted: Entry[] = []
    for (const entry of this.node.scan(this.join, from)) {
      if (this.bound && plan.compare(entry.row, this.bound) > 0) break
      const member = this.#byEntry.get(entry)
      if (!member?.isConfirmed || member.isHidden) unlisted.push(entry)
    }

    for (const entry of unlisted) {
      assert(this.stamp, 'Expected a first response before more rows')
      if (matcher.hasExists) this.onRelatedChange(entry)
      if (hasNewerWrite(entry, this.stamp)) this.onEntryChange(entry, entry.row)
      else if (!plan.hasUnknownOrder) invalidateMissing(this, entry, response, false)
    }
  }

  /** Brings `#members` up to date, with at most the spare rows beyond the `wanted` ones. */
  #updateMembers(wanted: number): void {
    if (this.#isBlank) this.#dropAll()
    else this.#applyChanges()
    this.#changes.clear()

    const isShort = this.#isBlank || (this.bound && this.#members.length < wanted)
    if (!this.stamp && isShort) this.#fillFromCache(wanted + SPARE_ROWS)
    this.#trim(wanted + SPARE_ROWS)
    assert(this.#members.length === this.#byEntry.size, 'Expected each result node to have a place')
  }

  #applyChanges(): void {
    const unplaced: ResultNode[] = []
    for (const [entry, change] of this.#changes) {
      const member = this.#byEntry.get(entry)
      const membership = decideMembership(this, entry, member, change)
      if (membership === 'refetch') {
        this.invalidate(defined(entry.newestStamp, 'Expected a stamp on a row to refetch'))
      }
      const concurrentWrite = concurrentWriteStamp(entry, this.stamp)
      if (concurrentWrite) this.invalidate(concurrentWrite)

      if (membership === true) {
        const admitted = this.#admit(entry)
        if (!admitted.isPlaced) unplaced.push(admitted)
      } else if (member?.isConfirmed && mayReturn(this, entry)) {
        member.isHidden = true
      } else if (member) {
        this.#drop(member)
      }
    }

    const placed = this.#members.filter(member => member.isPlaced)
    this.#members = placeAmong(placed, unplaced, this.node.plan.compare)
  }

  /** Gives the entry a visible result node with its current row. A row that moved is unplaced. */
  #admit(entry: Entry): ResultNode {
    const row = defined(entry.row, 'Expected only visible rows to belong in a window')
    const member = this.#memberFor(entry, row)
    member.isPlaced &&= agreeOn(this.node.plan.orderFields, member.row, row)
    member.isHidden = false
    member.update(row)
    return member
  }

  /** For a window without a response: appends the cached rows past the bound, up to `capacity`. */
  #fillFromCache(capacity: number): void {
    const from = this.bound
    this.bound = undefined
    if (this.isStartUnknown) return

    for (const entry of this.node.scan(this.join, from)) {
      if (decideMembership(this, entry, undefined, {}) !== true) continue
      if (this.#members.length === capacity) {
        this.bound = defined(this.#members.at(-1), 'Expected a full window to have rows').row
        return
      }

      const member = this.#memberFor(entry, entry.row)
      member.isPlaced = true
      member.update(entry.row)
      this.#members.push(member)
    }
  }

  /** Drops the members past the capacity, and moves the bound to the last one that is kept. */
  #trim(capacity: number): void {
    if (this.#members.length <= capacity) return

    let visibleCount = 0
    const last = this.#members.find(member => {
      if (member.isHidden) return false
      visibleCount++
      // The bound has to be a place that the server knows, so it is never at a pending write.
      const canBeBound = !this.stamp || !member.entry.pending
      return visibleCount >= capacity && canBeBound
    })
    if (!last || last === this.#members.at(-1)) return

    const excess = this.#members.splice(this.#members.indexOf(last) + 1)
    for (const member of excess) this.#drop(member)
    this.bound = last.row
  }

  /** The entry's result node. A new one is not among `#members` until the caller places it. */
  #memberFor(entry: Entry, row: Row): ResultNode {
    let member = this.#byEntry.get(entry)
    if (!member) {
      member = new ResultNode(this, entry, row)
      this.#byEntry.set(entry, member)
    }
    return member
  }

  /** The caller removes the node from `#members`. */
  #drop(member: ResultNode): void {
    member.isPlaced = false
    this.#byEntry.delete(member.entry)
    member.close()
  }

  #dropAll(): void {
    this.#members.length = 0
    for (const member of this.#byEntry.values()) this.#drop(member)
  }
}

/**
 * Merges nodes into those that have their place already. The placed nodes are not sorted again,
 * since their order may be by a collation that only the server knows.
 */
function placeAmong(
  placed: ResultNode[],
  unplaced: ResultNode[],
  compare: Comparator,
): ResultNode[] {
  const merged: ResultNode[] = []
  let next = 0
  for (const member of unplaced.sort((a, b) => compare(a.row, b.row))) {
    const position = firstWhere(placed, other => compare(other.row, member.row) > 0)
    for (; next < position; next++) {
      merged.push(defined(placed[next], 'Expected a position within the list'))
    }
    merged.push(member)
    member.isPlaced = true
  }
  return merged.concat(placed.slice(next))
}
