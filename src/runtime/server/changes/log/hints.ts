import type { RstoreDrizzleRealtimePayload } from '../../../model/protocol/messages'
import { sameValue } from '../../../model/values/values'

type Payload = RstoreDrizzleRealtimePayload

/** Milliseconds that a hint waits for its change to come out of the log. */
const LIFETIME = 10_000

/** What the module knows of its own writes and the log does not: who made them, and the row before. */
export class Hints {
  readonly #byRow = new Map<string, { payload: Payload; until: number }[]>()
  #nextSweep = 0

  add(payload: Payload): void {
    const now = Date.now()
    if (now > this.#nextSweep) {
      for (const [row, hints] of this.#byRow) if (hints.at(-1)!.until < now) this.#byRow.delete(row)
      this.#nextSweep = now + LIFETIME
    }
    const row = `${payload.collection}/${payload.key}`
    this.#byRow.set(row, [
      ...(this.#byRow.get(row) ?? []).filter(hint => hint.until >= now),
      { payload, until: now + LIFETIME },
    ])
  }

  /** Adds to a change from the log what its hints tell, if they account for all `count` changes of its row. */
  complete(change: Payload, count: number): Payload {
    const row = `${change.collection}/${change.key}`
    const hints =
      this.#byRow
        .get(row)
        ?.slice(-count)
        .map(hint => hint.payload) ?? []
    this.#byRow.delete(row)
    const last = hints.at(-1)
    if (
      !last ||
      hints.length < count ||
      (last.type === 'deleted') !== (change.type === 'deleted')
    ) {
      return change
    }
    if (
      change.type !== 'deleted' &&
      !Object.entries(last.record).every(([name, value]) => sameValue(change.record[name], value))
    ) {
      return change
    }

    const { originClientId, originProof } = last
    const author = hints.every(
      hint => hint.originClientId === originClientId && hint.originProof === originProof,
    ) && { originClientId, originProof }
    // After several changes, somebody may hold a state from between them.
    const before =
      count === 1 &&
      (change.type === 'deleted'
        ? { record: last.record }
        : change.type === 'updated' &&
          last.previousRecord && { previousRecord: last.previousRecord })
    return { ...change, ...author, ...before }
  }
}
