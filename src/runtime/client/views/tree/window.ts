import type { Row } from '../../../model/schema/catalog'
import { allOf, oneOf } from '../../../model/conditions/compose'
import { StoreError } from '../../../model/errors'
import { hasKey } from '../../../model/values/keys'
import type { Rank } from '../../../model/values/ordering'
import type { Entry, EntryHolder } from '../../cache/entry'
import { firstWhere } from '../../cache/sorted-list'
import { areConcurrent, Floor, isNewer, type Stamp } from '../../cache/stamp'
import {
  invalidateMissing,
  hasNewerChange,
  decideMembership,
  mayReturn,
  type EntryChange,
} from './membership'
import type { QueryNode } from './query-node'
import { agreeOn, ResultNode } from './result-node'
import { hasUnknownStart, ownFields } from './plan'
import { reuse } from '../../cache/row-factory'
import { watch } from '../watch-changes'

/** Rows that a window keeps beyond its limit, so that not every row that leaves costs a request. */
export const SPARE_ROWS = 10

/**
 * The rows of one level for one parent, in order. Until the server answers, they are whatever the cache has. From then
 * on they are the rows of that answer, kept up change by change: another row gets in only through a change that is
 * newer than the answer, or a pending write, and only as far as the `edge`. Changes are noted as they come, and worked
 * in together at the next `settle`.
 */
export class Window implements EntryHolder {
  readonly parents = new Set<ResultNode>()
  /** The age of the server's answer. */
  stamp: Stamp | undefined
  /** The first row of that answer. */
  start: Row | undefined
  /** The place in the order up to which the window has every row. `undefined` if there are no rows beyond. */
  bound: Row | undefined
  /** How many rows it lacks that the server may have, as of the last `settle`. */
  shortBy = 0
  /** It has rows beyond its limit, or the server may have, as of the last `settle`. */
  hasMore = false
  isClosed = false
  /** An answer older than this is out of date. */
  #floor: Floor | undefined
  #members: ResultNode[] = []
  readonly #byEntry = new Map<Entry, ResultNode>()
  readonly #touched = new Map<Entry, EntryChange>()
  #rows: Row[] | undefined
  #isDirty = true
  #isBlank = true
  readonly #stopWatching: (() => void) | undefined

  constructor(
    readonly level: QueryNode,
    readonly join: Row,
    readonly group: Rank,
  ) {
    const { plan, table, joinFields, hasParams, owner } = level
    const condition = allOf(
      joinFields.length ? oneOf(joinFields, [join]) : undefined,
      plan.condition,
    )
    table.entryListeners.add(this, condition)
    if (level.isGuessed || plan.hasDoubtfulRows) {
      const interest = {
        fields: hasParams ? undefined : [...plan.testedFields, ...plan.orderFields],
        ignoresDeletes: !plan.hasUnknownRows,
        ignoresCertain: !level.isGuessed,
      }
      this.#stopWatching = watch(table, condition, interest, stamp => this.invalidate(stamp))
    }
    owner.opened(this)
  }

  get hasResponse(): boolean {
    return !!this.stamp
  }

  get refetchesAtOnce(): boolean {
    return this.level.owner.isActive && !this.level.owner.isLocal
  }

  /** It has no answer, or one that is out of date. */
  get isStale(): boolean {
    return !this.stamp || !!this.#floor?.isAbove(this.stamp)
  }

  shows(entry: Entry): boolean {
    const { owner, limit } = this.level
    return owner.isActive && !this.#members.slice(limit).some(member => member.entry === entry)
  }

  onEntryChange(entry: Entry, before: Row | undefined): void {
    if (!this.#touched.has(entry)) this.#touched.set(entry, { before })
    this.markDirty()
  }

  onRelatedChange(entry: Entry): void {
    this.onEntryChange(entry, entry.row)
    this.#touched.get(entry)!.isRelated = true
  }

  invalidate(stamp: Stamp): void {
    ;(this.#floor ??= new Floor()).raise(stamp)
    this.level.owner.wants(this)
  }

  markDirty(): void {
    if (this.#isDirty) return
    this.#isDirty = true
    for (const parent of this.parents) parent.window.markDirty()
    if (!this.level.relation) this.level.owner.changed()
  }

  /** Takes the server's answer to a request for `asked` rows: from the start, or else from the edge on. */
  accept(answer: Row[], stamp: Stamp, asked: number, isMore = false): void {
    if (this.isClosed || this.stamp === stamp || isNewer(this.stamp, stamp)) return
    const { table, query, plan, isSingle } = this.level
    if (!answer.every(row => hasKey(query.collection, row))) {
      throw new StoreError(
        'internal',
        `The server sent a row of "${query.collection.name}" without its key. A hook must not remove it.`,
      )
    }
    const listed = new Set<ResultNode>()
    for (const answered of answer) {
      const row = ownFields(query, answered)
      const entry = table.load(row, stamp, !plan.request.columns)
      const member = this.#memberOf(entry, row)
      member.isConfirmed = member.isPlaced = true
      member.update(row)
      member.acceptIncludes(answered, stamp)
      listed.add(member)
      this.onEntryChange(entry, row)
    }

    const others = this.#members.filter(member => !listed.has(member))
    const from = isMore ? this.bound : undefined
    this.#members = isMore ? [...others, ...listed] : [...listed]
    this.bound = answer.length < asked || isSingle ? undefined : this.#members.at(-1)?.row
    this.#isBlank = false
    if (!isMore) {
      this.stamp = stamp
      this.start = answer[0]
      for (const member of others) {
        if (member.isConfirmed) invalidateMissing(this, member.entry, stamp, true)
        member.isConfirmed = member.isPlaced = false
        this.onEntryChange(member.entry, member.entry.row)
      }
    }
    this.#reviewCache(from, stamp)
    this.markDirty()
  }

  /** Works in what has changed, and gives the rows. They are the same list for as long as they are the same. */
  flush(): Row[] {
    if (!this.#isDirty) return this.#rows!
    const { limit, owner, query } = this.level
    const skip = owner.isLocal ? query.offset : 0
    if (this.#isBlank) this.#dropFrom(0)
    else this.#applyTouches()
    this.#touched.clear()
    if (!this.stamp && (this.#isBlank || (this.bound && this.#members.length < skip + limit))) {
      this.#fillFromCache(skip + limit + SPARE_ROWS)
    }
    this.#trim(skip + limit + SPARE_ROWS)

    const rows: Row[] = []
    let count = 0
    for (const member of this.#members) {
      if (!member.isHidden && count++ >= skip && rows.length < limit) rows.push(member.show())
      else member.flush()
    }
    this.shortBy = this.stamp && this.bound ? limit - rows.length : 0
    this.hasMore = !!this.bound || count > skip + limit
    if (this.shortBy) owner.wants(this)
    this.#isDirty = this.#isBlank = false
    return (this.#rows = reuse(this.#rows, rows))
  }

  /** Goes back to what the cache has. */
  reset(): void {
    this.stamp = this.start = this.bound = undefined
    this.#isBlank = true
    this.markDirty()
    this.level.owner.wants(this)
  }

  snapshot(): Row[] {
    return this.#members
      .filter(({ entry, isHidden }) => entry.confirmed && (!isHidden || entry.pending))
      .map(member => member.snapshot())
  }

  release(parent: ResultNode): void {
    this.parents.delete(parent)
    if (!this.parents.size) this.close()
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    this.#dropFrom(0)
    this.level.windows.delete(this.group)
    this.level.table.entryListeners.delete(this)
    this.#stopWatching?.()
    this.level.owner.closed(this)
    this.level.onEmpty?.()
  }

  #memberOf(entry: Entry, row: Row): ResultNode {
    let member = this.#byEntry.get(entry)
    if (!member) this.#byEntry.set(entry, (member = new ResultNode(this, entry, row)))
    return member
  }

  #drop(member: ResultNode): void {
    member.isPlaced = false
    this.#byEntry.delete(member.entry)
    member.close()
  }

  #dropFrom(position: number): void {
    const dropped = this.#members.splice(position)
    for (const member of position ? dropped : this.#byEntry.values()) this.#drop(member)
  }

  /** Goes through the cached rows that a new answer covers and does not list. */
  #reviewCache(from: Row | undefined, stamp: Stamp): void {
    const { plan, query, matcher } = this.level
    if (hasUnknownStart(query) && !this.start) return
    const unlisted: Entry[] = []
    for (const entry of this.level.scan(this.join, from)) {
      if (this.bound && plan.compare(entry.row!, this.bound) > 0) break
      const member = this.#byEntry.get(entry)
      if (!member?.isConfirmed || member.isHidden) unlisted.push(entry)
    }
    for (const entry of unlisted) {
      if (matcher.paths.length) this.onRelatedChange(entry)
      if (hasNewerChange(entry, this.stamp!)) this.onEntryChange(entry, entry.row)
      else if (!plan.hasUnknownOrder) invalidateMissing(this, entry, stamp, false)
    }
  }

  #applyTouches(): void {
    const { plan } = this.level
    const arrivals: ResultNode[] = []
    for (const [entry, touch] of this.#touched) {
      let member = this.#byEntry.get(entry)
      const verdict = decideMembership(this, entry, member, touch)
      if (verdict === 'ask') this.invalidate(entry.newestStamp!)
      // This client's write counts as the newer. But the answer may have seen a later one, whose frame was missed.
      if (areConcurrent(entry.changeStamp, this.stamp))
        this.invalidate({ at: entry.changeStamp!.at })
      if (verdict === true) {
        member ??= this.#memberOf(entry, entry.row!)
        member.isPlaced &&= agreeOn(plan.orderFields, member.row, entry.row!)
        member.isHidden = false
        member.update(entry.row!)
        if (!member.isPlaced) arrivals.push(member)
      } else if (member?.isConfirmed && mayReturn(this, entry)) member.isHidden = true
      else if (member) this.#drop(member)
    }

    // Those that stay keep their sequence, which may be by a collation that only the server knows.
    const staying = this.#members.filter(member => member.isPlaced)
    const members: ResultNode[] = []
    let next = 0
    for (const arrival of arrivals.sort((a, b) => plan.compare(a.row, b.row))) {
      const position = firstWhere(staying, member => plan.compare(member.row, arrival.row) > 0)
      while (next < position) members.push(staying[next++]!)
      members.push(arrival)
      arrival.isPlaced = true
    }
    this.#members = members.concat(staying.slice(next))
  }

  #fillFromCache(capacity: number): void {
    const { query, owner } = this.level
    const from = this.bound
    this.bound = undefined
    if (hasUnknownStart(query) && !owner.isLocal) return
    for (const entry of this.level.scan(this.join, from)) {
      if (decideMembership(this, entry, undefined, { before: undefined }) !== true) continue
      if (this.#members.length === capacity) {
        this.bound = this.#members.at(-1)!.row
        return
      }
      const member = this.#memberOf(entry, entry.row!)
      member.isPlaced = true
      member.update(entry.row!)
      this.#members.push(member)
    }
  }

  /** Lets go of the rows past the capacity. The edge has to be a place that the server knows, so it is never at a pending write. */
  #trim(capacity: number): void {
    if (this.#members.length <= capacity) return
    let count = 0
    const last = this.#members.findIndex(
      member => !member.isHidden && ++count >= capacity && !(this.stamp && member.entry.pending),
    )
    if (last < 0 || last === this.#members.length - 1) return
    this.#dropFrom(last + 1)
    this.bound = this.#members[last]!.row
  }
}
