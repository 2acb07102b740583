import { type Backend, resolveCollection } from '../backend'
import { type Change, parseChange } from '../changes/publisher'
import { log } from '../log'
import type { RawWrite } from './server-mutator'

/**
 * The writes that a mutator has made with Drizzle's own transaction, and passed to `announce`.
 * A mistake in such a call does not undo the write. It is logged once the transaction has committed.
 */
export class RawWrites {
  changes: Change[] = []
  #mistakes: unknown[] = []

  constructor(private readonly backend: Backend) {}

  add(write: RawWrite): void {
    try {
      const collection = resolveCollection(this.backend, write.collection)
      this.changes.push(parseChange({ ...write, collection }))
    } catch (error) {
      this.#mistakes.push(error)
    }
  }

  /** Call this before each attempt at the transaction. */
  clear(): void {
    this.changes = []
    this.#mistakes = []
  }

  /** Call this after the commit. */
  announce(): void {
    for (const mistake of this.#mistakes) {
      log.error('A mutator was committed, but one of its calls of announce() is wrong.', mistake)
    }
    for (const change of this.changes) this.backend.publisher.prepare(change).send()
  }
}
