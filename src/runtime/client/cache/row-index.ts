import type { Field, Row } from '../../model/catalog'
import { type Comparator, compareBy, groupOf, type OrderTerm, type Rank } from '../../model/ordering'
import { sameValue } from '../../model/values'
import type { Entry } from './entry'
import { SortedList } from './sorted-list'

/** A table's visible rows, grouped by the values of some fields, and each group in one order. Queries of one shape share it. */
export class RowIndex {
  /** The open queries that keep it. */
  users = 0
  /** Whether it has been scanned since the last sweep. */
  wasUsed = true
  readonly #groups = new Map<Rank, SortedList<Entry>>()
  readonly #compare: Comparator
  readonly #reads: Field[]

  constructor(private readonly fields: Field[], order: OrderTerm[]) {
    this.#compare = compareBy(order)
    this.#reads = [...fields, ...order.map(term => term.field)]
  }

  /** Whether a row that changes like this has to move. */
  isMovedBy(before: Row | undefined, after: Row | undefined): boolean {
    return !before || !after || this.#reads.some(({ name }) => !sameValue(before[name], after[name]))
  }

  add(entry: Entry): void {
    const group = entry.row ? groupOf(this.fields, entry.row) : null
    if (group === null) return
    let list = this.#groups.get(group)
    if (!list) {
      // Keys can tie in the order, as 1.0 and 1.00 do.
      list = new SortedList((a, b) => this.#compare(a.row!, b.row!) || (a.identity < b.identity ? -1 : +(a.identity > b.identity)))
      this.#groups.set(group, list)
    }
    list.add(entry)
  }

  /** Call this while the entry still has the row that it was added with. */
  delete(entry: Entry): void {
    const group = entry.row ? groupOf(this.fields, entry.row) : null
    const list = this.#groups.get(group)
    list?.delete(entry)
    if (list?.isEmpty) this.#groups.delete(group)
  }

  /** In order, the entries that have these values, from the first row for which `isPast` holds. */
  scan(values: Row, isPast: (row: Row) => boolean = () => true): Iterable<Entry> {
    this.wasUsed = true
    return this.#groups.get(groupOf(this.fields, values))?.from(entry => isPast(entry.row!)) ?? []
  }
}
