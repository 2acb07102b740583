import { type Change, parseChange } from '../changes/change'
import { log } from '../log'
import { resolveCollection, type SchemaContext } from '../resolve-collection'
import type { RawWrite } from './server-mutator'

/**
 * The writes that a mutator has made with Drizzle's own transaction and passed to `announce`,
 * during one attempt. A mistake in such a call does not undo the write, and is only logged.
 */
export class RawWrites {
  readonly changes: Change[] = []
  readonly #mistakes: unknown[] = []
  readonly #schema: SchemaContext

  constructor(schema: SchemaContext) {
    this.#schema = schema
  }

  add(write: RawWrite): void {
    try {
      const collection = resolveCollection(this.#schema, write.collection)
      this.changes.push(parseChange({ ...write, collection }))
    } catch (error) {
      this.#mistakes.push(error)
    }
  }

  /** Call this after the commit, so that an attempt which was rolled back logs nothing. */
  logMistakes(): void {
    for (const mistake of this.#mistakes) {
      log.error('A mutator was committed, but one of its calls of announce() is wrong.', mistake)
    }
  }
}
