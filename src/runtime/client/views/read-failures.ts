import type { StoreError } from '../../model/errors'
import { isNewer, type Stamp } from '../cache/stamp'

/** What one read is for: a window, or all of a view. */
export interface ReadTarget {
  /** The age of its answer. */
  readonly stamp: Stamp | undefined
  readonly isClosed: boolean
}

interface Failure {
  error: StoreError
  started: Stamp
  /** The read is not to be repeated until something happens, since that would be a loop. */
  isHeld: boolean
}

/** The failed reads of one view. A failure stands until its own part is answered, whatever becomes of the others. */
export class ReadFailures {
  readonly #byPart = new Map<ReadTarget, Failure>()

  get latest(): StoreError | undefined {
    return [...this.#byPart.keys()].map(part => this.#standing(part)).findLast(Boolean)?.error
  }

  add(part: ReadTarget, error: StoreError, started: Stamp): void {
    this.#byPart.delete(part)
    if (!part.isClosed) this.#byPart.set(part, { error, started, isHeld: true })
  }

  delete(part: ReadTarget): void {
    this.#byPart.delete(part)
  }

  clear(): void {
    this.#byPart.clear()
  }

  isHeld(part: ReadTarget): boolean {
    return !!this.#standing(part)?.isHeld
  }

  /** Lets a part be read again, or with no argument, every part. */
  release(part?: ReadTarget): void {
    for (const failure of part ? [this.#byPart.get(part)] : this.#byPart.values()) {
      if (failure) failure.isHeld = false
    }
  }

  /** A read that began later has the last word, whichever of the two ends first. */
  #standing(part: ReadTarget): Failure | undefined {
    const failure = this.#byPart.get(part)
    return failure && !isNewer(part.stamp, failure.started) ? failure : undefined
  }
}
