/**
 * Makes a summary of the inbox's entries (tables.ts has their kinds), in bounded memory.
 *
 * Invariant: the summary has a row's states only if they are all there. Value entries can be
 * lacking, as while their triggers are being installed, so they are counted against key entries.
 */
import { DESCRIBED_RESET, type Op, type ValueOp, VALUES_PREFIX } from '../tables'
import { type State, withState } from './states'
import { ChangeSummary, type CollectionChanges, type RowHistory } from './summary'
import { ValueSets } from './value-sets'

export interface InboxEntry {
  collection: string
  op: Op | ValueOp
  /** For a key entry, the JSON list of the key's parts. */
  text: string
}

/** A state as a trigger writes it, where 0 stands for a value that it has left out. */
type RecordedState = Record<string, string | null | 0>

type ValueEntry = [key: string[], before: RecordedState | null, after: RecordedState | null]

/** How many states the key entries call for that no value entry has brought. */
interface Shortfall {
  before: number
  after: number
}

interface RowEntries {
  first?: Op
  count: number
  shortfall: Shortfall
  earlier: State[]
  last?: State
}

/** Past either of these, a batch keeps only the values of a collection's rows. */
const MAX_ROWS_PER_BATCH = 3000
const MAX_CHARACTERS_PER_BATCH = 1_000_000

export class SummaryBuilder {
  readonly #collections = new Map<string, CollectionBuilder>()

  add({ collection, op, text }: InboxEntry): void {
    const isValueEntry = collection.startsWith(VALUES_PREFIX)
    const name = isValueEntry ? collection.slice(VALUES_PREFIX.length) : collection
    const builder = this.#collections.get(name) ?? new CollectionBuilder()
    this.#collections.set(name, builder)

    if (isValueEntry) builder.addValues(op as ValueOp, text)
    else if (op === 'r') builder.addReset(text === DESCRIBED_RESET)
    else builder.addKey(op as Op, text)
  }

  build(): ChangeSummary {
    const summary = new ChangeSummary()
    for (const [name, builder] of this.#collections) summary.collections.set(name, builder.build())
    return summary
  }
}

class CollectionBuilder {
  #rows: Map<string, RowEntries> | ValueSets = new Map()
  #characters = 0
  readonly #shortfall: Shortfall = { before: 0, after: 0 }

  #deletes = 0
  #deletesWithCascades = 0
  #isUnknown = false

  addKey(op: Op, key: string): void {
    if (op === 'd') this.#deletes++
    const row = this.#rowAt(() => JSON.parse(key))
    for (const shortfall of [this.#shortfall, row?.shortfall]) {
      if (shortfall && op !== 'i') shortfall.before++
      if (shortfall && op !== 'd') shortfall.after++
    }
    if (!row) return

    row.first ??= op
    row.count++
  }

  addValues(op: ValueOp, text: string): void {
    const entry = parseValueEntry(text)
    if (!entry) return

    const [key, before, after] = entry
    // Past its limit for a transaction, PostgreSQL records no keys.
    if (!key.length) this.#keepOnlyValues()
    if (op === 'x') this.#deletesWithCascades++
    if (op === 'c') this.#addCascade(key, after ? 'u' : 'd')

    // PostgreSQL leaves out the keys of a transaction that has too many changes.
    if (!key.length) this.#keepOnlyValues()

    this.#characters += text.length
    const row = this.#rowAt(() => key)
    if (before) this.#addState(row, 'before', stateOf(before))
    if (after) this.#addState(row, 'after', stateOf(after))
  }

  /** With `isDescribed`, the reset stands for changes that all have value entries. */
  addReset(isDescribed: boolean): void {
    this.#keepOnlyValues()
    this.#isUnknown ||= !isDescribed
  }

  build(): CollectionChanges {
    const reportsCascades = !this.#isUnknown && this.#deletesWithCascades >= this.#deletes
    if (this.#rows instanceof ValueSets) {
      const isKnown = !this.#isUnknown && isComplete(this.#shortfall)
      return { rows: isKnown ? this.#rows : ValueSets.from(), reportsCascades }
    }

    const rows = new Map<string, RowHistory>()
    for (const [key, row] of this.#rows) {
      // SQLite records the values before an update that a conflict clause may then skip.
      if (row.first) rows.set(key, historyOf(row.first, row))
    }
    return { rows, reportsCascades }
  }

  /** The trigger that records a cascade goes on to what that cascades to. */
  #addCascade(key: string[], op: Op): void {
    this.addKey(op, JSON.stringify(key))
    if (op === 'd') this.#deletesWithCascades++
  }

  #addState(row: RowEntries | undefined, side: keyof Shortfall, state: State): void {
    this.#shortfall[side]--
    if (this.#rows instanceof ValueSets) this.#rows.add(state)
    if (!row) return

    row.shortfall[side]--
    const superseded = side === 'before' ? state : row.last
    if (superseded) row.earlier = withState(row.earlier, superseded)
    if (side === 'after') row.last = state
  }

  /** Gives `undefined` once rows are no longer told apart. */
  #rowAt(keyParts: () => string[]): RowEntries | undefined {
    const rows = this.#rows
    if (rows instanceof ValueSets) return undefined
    if (rows.size > MAX_ROWS_PER_BATCH || this.#characters > MAX_CHARACTERS_PER_BATCH) {
      this.#keepOnlyValues()
      return undefined
    }

    // Each database spaces and escapes JSON in its own way.
    const key = JSON.stringify(keyParts())
    const row = rows.get(key) ?? { count: 0, shortfall: { before: 0, after: 0 }, earlier: [] }
    rows.set(key, row)
    return row
  }

  #keepOnlyValues(): void {
    if (this.#rows instanceof ValueSets) return

    const values = new ValueSets()
    for (const { earlier, last } of this.#rows.values()) {
      for (const state of earlier) values.add(state)
      if (last) values.add(last)
    }
    this.#rows = values
  }
}

/** An entry that cannot be read counts as lacking. It must not hold up the log for good. */
function parseValueEntry(text: string): ValueEntry | undefined {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

function historyOf(first: Op, { count, shortfall, earlier, last }: RowEntries): RowHistory {
  if (!isComplete(shortfall)) return [first, count]
  if (!last) return [first, count, earlier]
  return count === 1 ? [first, count, earlier, last] : [first, count, withState(earlier, last)]
}

function isComplete({ before, after }: Shortfall): boolean {
  return before <= 0 && after <= 0
}

function stateOf(recorded: RecordedState): State {
  if (!Object.values(recorded).includes(0)) return recorded as State
  return Object.fromEntries(Object.entries(recorded).filter(([, text]) => text !== 0)) as State
}
