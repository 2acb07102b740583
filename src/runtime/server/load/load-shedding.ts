/**
 * A node has two queues: one for the statements of reads, and one for authorizations, which run the
 * app's code. That code may read through the API, so with one queue it could wait for itself.
 */
import type { LoadSheddingOptions } from '../../model/load-options'
import { WorkQueue } from './work-queue'

const NO_BOUNDS: LoadSheddingOptions = { maxReads: Infinity, maxAuthorizations: Infinity }

// The milliseconds after which work stops counting. The app's code may be slow by design.
const MAX_READ_HOLD = 5000
const MAX_AUTHORIZATION_HOLD = 250

const WARNING = 'This node has had more work than rstoreDrizzle.loadShedding allows, and shed some.'

/** With `false` for the options, all work runs at once. */
export function createQueues(
  options: LoadSheddingOptions | false,
  warnOnce: (message: string) => void,
): { reads: WorkQueue; authorizations: WorkQueue } {
  const given = options || NO_BOUNDS
  const { maxReads = 64, maxAuthorizations = 256, maxQueued = 5000, maxWait = 10_000 } = given

  function createQueue(maxConcurrent: number, maxHold: number): WorkQueue {
    return new WorkQueue({ maxConcurrent, maxQueued, maxWait, maxHold }, () => warnOnce(WARNING))
  }

  return {
    reads: createQueue(maxReads, MAX_READ_HOLD),
    authorizations: createQueue(maxAuthorizations, MAX_AUTHORIZATION_HOLD),
  }
}
