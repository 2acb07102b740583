import type { Field, Row } from '../../model/schema/catalog'
import { compareBy, type OrderTerm, type Rank, rankOf } from '../../model/values/ordering'
import { sameValue } from '../../model/values/values'
import type { Entry } from './entry'
import { SortedList } from './sorted-list'

/** A level for each field, and a list at the end. */
type Groups = Map<Rank, Groups> | SortedList<Entry>

/** A table's visible rows, grouped by the values of some fields, and each group in one order. Queries of one shape share it. */
export class RowIndex {
  /** The open queries that keep it. */
  users = 0
  /** Whether it has been scanned since the last sweep. */
  wasUsed = true
  readonly #root: Groups
  readonly #compare: (a: Entry, b: Entry) => number
  readonly #reads: Field[]

  constructor(
    private readonly fields: Field[],
    order: OrderTerm[],
  ) {
    const compare = compareBy(order)
    // Keys can tie in the order, as 1.0 and 1.00 do.
    this.#compare = (a, b) =>
      compare(a.row!, b.row!) || (a.identity < b.identity ? -1 : +(a.identity > b.identity))
    this.#reads = [...fields, ...order.map(term => term.field)]
    this.#root = this.#make(0)
  }

  /** Whether a row that changes like this has to move. */
  isMovedBy(before: Row | undefined, after: Row | undefined): boolean {
    return (
      !before || !after || this.#reads.some(({ name }) => !sameValue(before[name], after[name]))
    )
  }

  readonly add = (entry: Entry): void => {
    const { row } = entry
    if (!row) return
    let groups = this.#root
    for (let depth = 0; depth < this.fields.length; depth++) {
      const rank = rankOf(this.fields[depth]!, row[this.fields[depth]!.name])
      // NULL equals nothing, so no query looks for it here.
      if (rank === null) return
      const level = groups as Map<Rank, Groups>
      groups = level.get(rank) ?? level.set(rank, this.#make(depth + 1)).get(rank)!
    }
    ;(groups as SortedList<Entry>).add(entry)
  }

  /** Call this while the entry still has the row that it was added with. */
  delete(entry: Entry): void {
    /** Tells whether that leaves it empty. */
    const remove = (groups: Groups | undefined, depth: number): boolean => {
      if (!(groups instanceof Map)) {
        groups?.delete(entry)
        return !!groups?.isEmpty
      }
      const rank = rankOf(this.fields[depth]!, entry.row![this.fields[depth]!.name])
      return remove(groups.get(rank), depth + 1) && groups.delete(rank) && !groups.size
    }
    if (entry.row) remove(this.#root, 0)
  }

  /** In order, the entries that have these values, from the first row for which `isPast` holds. */
  scan(values: Row, isPast: (row: Row) => boolean = () => true): Iterable<Entry> {
    this.wasUsed = true
    const list = this.fields.reduce<Groups | undefined>(
      (groups, field) =>
        (groups as Map<Rank, Groups> | undefined)?.get(rankOf(field, values[field.name])),
      this.#root,
    )
    return (list as SortedList<Entry> | undefined)?.from(entry => isPast(entry.row!)) ?? []
  }

  #make(depth: number): Groups {
    return depth < this.fields.length ? new Map() : new SortedList(this.#compare)
  }
}
