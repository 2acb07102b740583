/**
 * A lazy part: shows this client's own writes in an aggregate at once. For each row that they
 * touch, the state that the server counted is removed from the response, and the visible state is
 * added.
 */
import type { Row } from '../../../model/schema/catalog'
import { certainly, possibly, type Predicate } from '../../../model/conditions/evaluate'
import { type AggregateRow, fieldsRead } from '../../../model/queries/aggregate'
import { conditionOf } from '../../../model/queries/query'
import type { Entry, EntryListener } from '../../cache/entry'
import { hasChangedSince } from '../../cache/freshness'
import type { Stamp } from '../../cache/stamp'
import type { Table } from '../../cache/table'
import { agreeOn } from '../tree/plan'
import { aggregateOverlay, type AggregateView, type Overlay } from './aggregate-view'
import { applyRow } from './arithmetic'

export function provideAggregateOverlay(): void {
  aggregateOverlay.provide((view, onChange) => new OwnWrites(view, onChange))
}

class OwnWrites implements Overlay, EntryListener {
  readonly #view: AggregateView
  readonly #onChange: () => void
  readonly #table: Table
  readonly #mustMatch: Predicate
  readonly #mayMatch: Predicate
  /** For each row that this client has written since the response, the state that was counted. */
  readonly #counted = new Map<Entry, Row | undefined>()

  constructor(view: AggregateView, onChange: () => void) {
    const { query } = view.source
    const condition = conditionOf(query)
    this.#view = view
    this.#onChange = onChange
    this.#table = view.context.cache.table(query.collection)
    this.#mustMatch = certainly(condition)
    this.#mayMatch = possibly(condition)

    this.#table.entryListeners.add(this, condition)
    for (const entry of this.#table.pendingEntries) this.onEntryChange(entry)
  }

  apply(groups: AggregateRow[]): AggregateRow[] {
    const { source, aggregate } = this.#view
    // With the app's own parameters, only its hooks know which rows count.
    if (source.params) return groups

    for (const [{ row }, counted] of this.#counted) {
      if (!this.#isDecidable(counted) || !this.#isDecidable(row)) continue

      // Adding comes first, so that a group does not vanish when its only row is changed.
      if (row && this.#mustMatch(row)) groups = applyRow(aggregate, groups, row, 1)
      if (counted && this.#mustMatch(counted)) groups = applyRow(aggregate, groups, counted, -1)
    }
    return groups
  }

  rebase(response: Stamp | undefined): boolean {
    const written = [...this.#counted.keys()]
    const isMissedByResponse = (entry: Entry): boolean =>
      !!response && hasChangedSince(entry, response)

    // Such a response may have some of this client's writes to a row and not others. The previous
    // response is then the better base, since it is known which states it counted.
    if (this.#view.hasResponse && written.some(isMissedByResponse)) return false

    for (const entry of written) {
      if (!isMissedByResponse(entry)) this.#recordCounted(entry)
    }
    return true
  }

  close(): void {
    this.#table.entryListeners.delete(this)
  }

  onEntryChange(entry: Entry): void {
    if (!this.#counted.has(entry)) this.#recordCounted(entry)
    if (!this.#counted.has(entry)) return

    // A write that had no effect here is forgotten. Otherwise the row's eviction from the cache
    // would later pass for its deletion.
    const isConfirmed = !entry.pending && this.#view.isComplete
    const hadNoEffect = isConfirmed && this.#countAlike(this.#counted.get(entry), entry.row)
    if (hadNoEffect) this.#counted.delete(entry)

    this.#onChange()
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

    const { source, aggregate } = this.#view
    return mayCount(b) && agreeOn(fieldsRead(source.query, aggregate), a, b)
  }

  /** Whether the client can tell if the row counts, in which group and with what value. */
  #isDecidable(row: Row | undefined): boolean {
    if (!row || !this.#mayMatch(row)) return true

    const { field, groupBy } = this.#view.aggregate
    const hasFields = [field, ...groupBy].every(field => !field || row[field.name] !== undefined)
    return hasFields && this.#mustMatch(row)
  }
}
