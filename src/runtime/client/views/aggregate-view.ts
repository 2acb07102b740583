/**
 * A count, sum, average, minimum or maximum. The server works it out, but this client's own writes
 * show at once: for each row that they touch, the state that the server counted is removed from the
 * response, and the visible state is added. Other clients' changes show after the refetch.
 */
import { defined } from '../../model/assert'
import type { Row } from '../../model/schema/catalog'
import { certainly, possibly, type Predicate } from '../../model/conditions/evaluate'
import {
  type Aggregate,
  type AggregateRow,
  decodeAggregateRow,
  encodeAggregateRow,
} from '../../model/queries/aggregate'
import { conditionOf } from '../../model/queries/query'
import { sameValue } from '../../model/values/values'
import type { Entry, EntryListener } from '../cache/entry'
import { hasChangedSince } from '../cache/freshness'
import type { Table } from '../cache/table'
import { applyRow, fieldsRead } from './aggregate-rows'
import type { ReadResponse, ViewDependencies } from './dependencies'
import { RemoteView } from './remote-view'
import type { ViewSource } from './source'
import { agreeOn } from './tree/plan'

export class AggregateView extends RemoteView {
  readonly #aggregate: Aggregate
  readonly #table: Table
  readonly #mustMatch: Predicate
  readonly #mayMatch: Predicate
  /** For each row that this client has written since the response, the state that was counted. */
  readonly #counted = new Map<Entry, Row | undefined>()
  readonly #listener: EntryListener = { onEntryChange: entry => this.#onEntryChange(entry) }
  #result: Row[] = []
  #isDirty = true

  constructor(context: ViewDependencies, source: ViewSource) {
    super(context, source)
    const condition = conditionOf(source.query)
    this.#aggregate = defined(source.aggregate, 'Expected an aggregate view to have an aggregate')
    this.#table = context.cache.table(source.query.collection)
    this.#mustMatch = certainly(condition)
    this.#mayMatch = possibly(condition)

    this.#table.entryListeners.add(this.#listener, condition)
    for (const entry of this.#table.pendingEntries) this.#onEntryChange(entry)
  }

  /** A `{ group, value }` for each group. */
  get result(): Row[] {
    if (this.#isDirty) {
      const result = this.#groupsWithOwnWrites().map(({ group, value }) => ({ group, value }))
      if (!sameValue(result, this.#result)) this.#result = result
      this.#isDirty = false
    }
    return this.#result
  }

  override close(): void {
    super.close()
    this.#table.entryListeners.delete(this.#listener)
  }

  /** Only its version tells whether a write in flight was counted, so the response waits for it. */
  protected async request(): Promise<ReadResponse> {
    const response = await this.context.reader.readAggregate(this.source)
    await this.context.mutations.awaitSent()
    return response
  }

  protected override accept(response: ReadResponse | undefined): void {
    const written = [...this.#counted.keys()]
    const isMissedByResponse = (entry: Entry): boolean =>
      !!response && hasChangedSince(entry, response.stamp)

    // Such a response may have some of this client's writes to a row and not others. The previous
    // response is then the better base, since it is known which states it counted.
    if (this.response && written.some(isMissedByResponse)) return

    super.accept(response)
    this.#isDirty = true
    for (const entry of written) {
      if (!isMissedByResponse(entry)) this.#recordCounted(entry)
    }
  }

  protected override encode(group: Row): Row {
    return encodeAggregateRow(this.source.query.collection, this.#aggregate, group)
  }

  protected override decode(group: Row): Row {
    return decodeAggregateRow(this.source.query.collection, this.#aggregate, group)
  }

  #groupsWithOwnWrites(): AggregateRow[] {
    if (!this.response) return []
    let groups = this.response.rows as AggregateRow[]
    // With the app's own parameters, only its hooks know which rows count.
    if (this.source.params) return groups

    for (const [{ row }, counted] of this.#counted) {
      if (!this.#isDecidable(counted) || !this.#isDecidable(row)) continue

      // Adding comes first, so that a group does not vanish when its only row is changed.
      if (row && this.#mustMatch(row)) groups = applyRow(this.#aggregate, groups, row, 1)
      if (counted && this.#mustMatch(counted)) {
        groups = applyRow(this.#aggregate, groups, counted, -1)
      }
    }
    return groups
  }

  #onEntryChange(entry: Entry): void {
    if (!this.#counted.has(entry)) this.#recordCounted(entry)
    if (!this.#counted.has(entry)) return

    // A write that had no effect here is forgotten. Otherwise the row's eviction from the cache
    // would later pass for its deletion.
    const hadNoEffect =
      !entry.pending && this.isComplete && this.#countAlike(this.#counted.get(entry), entry.row)
    if (hadNoEffect) this.#counted.delete(entry)

    this.#isDirty = true
    this.changed()
  }

  /** Takes the confirmed state of a row with pending writes to be the one that was counted. */
  #recordCounted(entry: Entry): void {
    // A write to a row that the client does not have tells nothing of how the server counted it.
    const isKnown = entry.confirmed || entry.row
    if (entry.pending && isKnown) this.#counted.set(entry, entry.confirmed)
    else this.#counted.delete(entry)
  }

  /** Whether two states of a row contribute the same to the aggregate. */
  #countAlike(a: Row | undefined, b: Row | undefined): boolean {
    const mayCount = (row: Row | undefined): row is Row => !!row && this.#mayMatch(row)
    if (!mayCount(a)) return !mayCount(b)
    return mayCount(b) && agreeOn(fieldsRead(this.source.query, this.#aggregate), a, b)
  }

  /** Whether the client can tell if the row counts, in which group and with what value. */
  #isDecidable(row: Row | undefined): boolean {
    if (!row || !this.#mayMatch(row)) return true

    const { field, groupBy } = this.#aggregate
    const hasFields = [field, ...groupBy].every(field => !field || row[field.name] !== undefined)
    return hasFields && this.#mustMatch(row)
  }
}
