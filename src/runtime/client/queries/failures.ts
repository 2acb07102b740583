import type { StoreError } from '../../model/errors'
import { isNewer, type Stamp } from '../cache/stamp'

/** What one read is for: a window, or all of a view. */
export interface Part {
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
export class Failures {
  readonly #byPart = new Map<Part, Failure>()

  get latest(): StoreError | undefined {
    return [...this.#byPart.keys()].map(part => this.#standing(part)).findLast(Boolean)?.error
  }

  add(part: Part, error: StoreError, started: Stamp): void {
    this.#byPart.delete(part)
    if (!part.isClosed) this.#byPart.set(part, { error, started, isHeld: true })
  }

  delete(part: Part): void {
    this.#byPart.delete(part)
  }

  clear(): void {
    this.#byPart.clear()
  }

  isHeld(part: Part): boolean {
    return !!this.#standing(part)?.isHeld
  }

  /** Lets a part be read again, or with no argument, every part. */
  release(part?: Part): void {
    for (const failure of part ? [this.#byPart.get(part)] : this.#byPart.values()) {
      if (failure) failure.isHeld = false
    }
  }

  /** A read that began later has the last word, whichever of the two ends first. */
  #standing(part: Part): Failure | undefined {
    const failure = this.#byPart.get(part)
    return failure && !isNewer(part.stamp, failure.started) ? failure : undefined
  }
}
