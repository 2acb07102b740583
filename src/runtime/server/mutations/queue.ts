/**
 * What the core needs in order to apply each queued mutation exactly once. The offline feature
 * implements it.
 */
import type { MutationMessage, MutationOutcome } from '../../model/protocol/mutations'
import type { Caller } from '../access/caller'
import type { Database } from '../db/database'

/** The server's record of every client's queue. */
export interface MutationLedger {
  /** Creates a queue, and returns its id. */
  open: (caller: Caller) => Promise<string>
  /** Loads a queue, and drops its outcomes up to the number `ack`. */
  find: (caller: Caller, id: string, ack: number) => Promise<MutationQueue>
}

/** One client's queue, for the length of one request. */
export interface MutationQueue {
  /** The outcome of a mutation that was completed before. `undefined` if it is the next one. */
  recall: (message: MutationMessage) => Promise<MutationOutcome | undefined>
  /** The outcome of a mutation for which `claim` has thrown. It moves on to the next mutation. */
  recallOvertaken: (message: MutationMessage) => Promise<MutationOutcome>
  /** The first step in a mutation's transaction. It may throw an `AlreadyAppliedError`. */
  claim: (database: Database, message: MutationMessage) => Promise<void>
  /** The last step in a mutation's transaction. */
  record: (database: Database, message: MutationMessage, outcome: MutationOutcome) => Promise<void>
  /** Records a refusal in a transaction of its own, and moves on to the next mutation. */
  refuse: (message: MutationMessage, outcome: MutationOutcome) => Promise<void>
  /** Moves on to the next mutation. */
  skip: () => void
}

/** Another request has completed the same mutation in the meantime. */
export class AlreadyAppliedError extends Error {}
