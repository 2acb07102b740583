import type { StoreError } from '../../model/errors'
import { isOvertaken } from '../cache/freshness'
import type { Stamp } from '../cache/stamp'

/** What one read is for: a window, or all of a view. */
export interface ReadTarget {
  /** The age of the target's response. */
  readonly stamp: Stamp | undefined
  readonly isClosed: boolean
}

interface Failure {
  error: StoreError
  started: Stamp
  /** The read is not to be repeated until something happens, since that would be a loop. */
  isHeld: boolean
}

/**
 * The failed reads of one view. A failure stands until its own target gets a response, whatever
 * becomes of the view's other reads.
 */
export class ReadFailures {
  /** The milliseconds of a `Retry-After` that is being waited out. It holds back every target. */
  wait = 0
  /** In the order in which the reads failed. */
  readonly #byTarget = new Map<ReadTarget, Failure>()

  get latest(): StoreError | undefined {
    const failures = [...this.#byTarget.keys()].map(target => this.#standing(target))
    return failures.findLast(Boolean)?.error
  }

  add(target: ReadTarget, error: StoreError, started: Stamp): void {
    this.#byTarget.delete(target)
    if (!target.isClosed) this.#byTarget.set(target, { error, started, isHeld: true })
  }

  delete(target: ReadTarget): void {
    this.#byTarget.delete(target)
  }

  clear(): void {
    this.#byTarget.clear()
  }

  isHeld(target: ReadTarget): boolean {
    return !!this.wait || !!this.#standing(target)?.isHeld
  }

  /** Allows a target to be refetched, or with no argument, every target. */
  release(target?: ReadTarget): void {
    const failures = target ? [this.#byTarget.get(target)] : this.#byTarget.values()
    for (const failure of failures) {
      if (failure) failure.isHeld = false
    }
  }

  /** A failure does not count once a read that began later has succeeded, whichever ended first. */
  #standing(target: ReadTarget): Failure | undefined {
    const failure = this.#byTarget.get(target)
    return failure && !isOvertaken(failure.started, target.stamp) ? failure : undefined
  }
}
