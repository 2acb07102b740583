/**
 * The log records only some of a row's values. For a write made through the module, the payload
 * that was published is kept here as a hint, and adds two things to the log's change event:
 *
 * - The author, so that its socket does not get its own write back.
 * - The whole row before the write, so that clients learn which fields have changed.
 *
 * Invariant: hints are used only if they account for all of a row's changes in the event, and agree
 * with the row that was read back. An event is correct without them.
 */
import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import { sameValue } from '../../../model/values/values'

type Payload = RstoreDrizzleRealtimePayload

interface Hint {
  payload: Payload
  expiresAt: number
}

/** Milliseconds that a hint waits for its change to come out of the log. */
const LIFETIME = 10_000

export class Hints {
  /** The hints of each row, oldest first. */
  readonly #byRow = new Map<string, Hint[]>()
  #nextSweep = 0

  add(payload: Payload): void {
    const now = Date.now()
    if (now > this.#nextSweep) this.#sweep(now)

    const rowId = rowIdOf(payload)
    const hints = (this.#byRow.get(rowId) ?? []).filter(hint => hint.expiresAt >= now)
    hints.push({ payload, expiresAt: now + LIFETIME })
    this.#byRow.set(rowId, hints)
  }

  /**
   * Call this for a change that gets no event, so that its hints are not taken for a later one's.
   */
  forget(collection: string, key: string): void {
    this.#byRow.delete(rowIdOf({ collection, key }))
  }

  /** Applies a row's hints to an event that stands for `count` changes, and forgets them. */
  applyTo(change: Payload, count: number): Payload {
    const rowId = rowIdOf(change)
    const hints = (this.#byRow.get(rowId) ?? []).slice(-count).map(hint => hint.payload)
    this.#byRow.delete(rowId)

    const last = hints.at(-1)
    if (!last || hints.length < count || !hasSameOutcome(last, change)) return change

    const hinted = { ...change }
    if (hints.every(hint => hasSameAuthor(hint, last))) {
      hinted.originClientId = last.originClientId
      hinted.originProof = last.originProof
    }

    // After several changes, a client may hold any state between them, so none is the previous one.
    if (count > 1) return hinted
    if (change.type === 'deleted') hinted.record = last.record
    if (change.type === 'updated' && last.previousRecord) {
      hinted.previousRecord = last.previousRecord
    }
    return hinted
  }

  #sweep(now: number): void {
    for (const [rowId, hints] of this.#byRow) {
      if (hints.every(hint => hint.expiresAt < now)) this.#byRow.delete(rowId)
    }
    this.#nextSweep = now + LIFETIME
  }
}

function rowIdOf({ collection, key }: Pick<Payload, 'collection' | 'key'>): string {
  return `${collection}/${key}`
}

/** Whether the hinted write left the row as it was read back. */
function hasSameOutcome(hint: Payload, change: Payload): boolean {
  if (hint.type === 'deleted' || change.type === 'deleted') return hint.type === change.type
  return Object.entries(hint.record).every(([name, value]) => sameValue(change.record[name], value))
}

function hasSameAuthor(a: Payload, b: Payload): boolean {
  return a.originClientId === b.originClientId && a.originProof === b.originProof
}
