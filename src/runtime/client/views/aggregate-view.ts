import type { Row } from '../../model/schema/catalog'
import { certainly, possibly, type Predicate } from '../../model/conditions/evaluate'
import {
  type Aggregate,
  decodeAggregateRow,
  encodeAggregateRow,
  type AggregateRow,
} from '../../model/queries/aggregate'
import { conditionOf } from '../../model/queries/query'
import { sameValue } from '../../model/values/values'
import type { Entry, EntryListener } from '../cache/entry'
import { isNewer, type Stamp } from '../cache/stamp'
import type { ViewContext } from './context'
import { agreeOn } from './tree/result-node'
import { type RemoteResult, RemoteView } from './remote-view'
import { applyRow, fieldsRead } from './aggregate-rows'
import type { ViewSource } from './view'

/**
 * A count, sum, average, minimum or maximum. The server works it out. This client's own writes move it at once: for
 * each row that they touch, the state that the server counted is taken out and the visible one put in.
 */
export class AggregateView extends RemoteView {
  readonly #aggregate: Aggregate
  readonly #certainly: Predicate
  readonly #possibly: Predicate
  /** The state in which the answer has each row that this client has written to since. */
  readonly #counted = new Map<Entry, Row | undefined>()
  readonly #follower: EntryListener = { onEntryChange: entry => this.#touch(entry) }
  #result: Row[] = []
  #isDirty = true

  constructor(context: ViewContext, source: ViewSource) {
    super(context, source)
    const condition = conditionOf(source.query)
    this.#aggregate = source.aggregate!
    this.#certainly = certainly(condition)
    this.#possibly = possibly(condition)
    context.cache.table(source.query.collection).entryListeners.add(this.#follower, condition)
    for (const entry of context.cache.table(source.query.collection).pendingEntries) {
      this.#touch(entry)
    }
  }

  /** As `{ group, value }`. */
  get result(): Row[] {
    if (!this.#isDirty) return this.#result
    let tallies = (this.answer?.rows ?? []) as AggregateRow[]
    for (const [{ row }, counted] of this.answer && !this.source.params ? this.#counted : []) {
      if (!this.#isKnown(counted) || !this.#isKnown(row)) continue
      // In this order, a group does not vanish when its only row is changed.
      if (row && this.#certainly(row)) tallies = applyRow(this.#aggregate, tallies, row, 1)
      if (counted && this.#certainly(counted)) {
        tallies = applyRow(this.#aggregate, tallies, counted, -1)
      }
    }
    const result = tallies.map(({ group, value }) => ({ group, value }))
    this.#isDirty = false
    return sameValue(result, this.#result) ? this.#result : (this.#result = result)
  }

  #touch(entry: Entry): void {
    if (!this.#counted.has(entry)) this.#count(entry)
    if (!this.#counted.has(entry)) return
    // A write that came to nothing here is forgotten, or the row's leaving the cache would later pass for its deletion.
    if (
      !entry.pending &&
      this.isComplete &&
      this.#countsAlike(this.#counted.get(entry), entry.row)
    ) {
      this.#counted.delete(entry)
    }
    this.#isDirty = true
    this.changed()
  }

  /** A write to a row that the client does not have tells nothing of how the server counted it. */
  #count(entry: Entry): void {
    if (entry.pending && (entry.confirmed || entry.row)) this.#counted.set(entry, entry.confirmed)
    else this.#counted.delete(entry)
  }

  #countsAlike(a: Row | undefined, b: Row | undefined): boolean {
    const [first, second] = [a, b].map(row => (row && this.#possibly(row) ? row : undefined))
    return first && second
      ? agreeOn(fieldsRead(this.source.query, this.#aggregate), first, second)
      : first === second
  }

  override close(): void {
    super.close()
    this.context.cache.table(this.source.query.collection).entryListeners.delete(this.#follower)
  }

  /** Whether a write that is on its way is in the answer shows only when that write has its version. */
  protected async request(): Promise<RemoteResult> {
    const answer = await this.context.reader.readAggregate(this.source)
    await this.context.mutations.awaitSent()
    return answer
  }

  protected override accept(answer: RemoteResult | undefined): void {
    const isBehind = (stamp: Stamp): boolean =>
      [...this.#counted.keys()].some(entry => isNewer(entry.changeStamp, stamp))
    // It may have some of this client's writes to a row and not others, so the last answer is the better base.
    if (answer && this.answer && isBehind(answer.stamp)) return
    super.accept(answer)
    this.#isDirty = true
    for (const entry of this.#counted.keys()) {
      if (!answer || !isNewer(entry.changeStamp, answer.stamp)) this.#count(entry)
    }
  }

  protected override encode(tally: Row): Row {
    return encodeAggregateRow(this.source.query.collection, this.#aggregate, tally)
  }

  protected override decode(tally: Row): Row {
    return decodeAggregateRow(this.source.query.collection, this.#aggregate, tally)
  }

  /** The client can tell whether the row counts, and for what. */
  #isKnown(row: Row | undefined): boolean {
    const { field, groupBy } = this.#aggregate
    if (!row || !this.#possibly(row)) return true
    return (
      this.#certainly(row) &&
      [field, ...groupBy].every(field => !field || row[field.name] !== undefined)
    )
  }
}
