import type { StoreError } from '../../model/errors'
import {
  type Assigned,
  assignKeys,
  type MutationMessage,
  type MutationOutcome,
} from '../../model/protocol/mutations'
import { randomId } from '../../model/random-id'
import type { Row } from '../../model/schema/catalog'
import type { RowWrite } from './row-write'

/** The outcome of a mutation that has succeeded, in the app's types. */
export interface Confirmation {
  /** One for each write. */
  rows: Row[]
  /** What a mutator returned, as JSON. */
  result?: unknown
}

/**
 * What succeeds or fails as a whole: one write, a transaction, or the call of a mutator. It lasts
 * from the app's call until the server's outcome.
 */
export class Mutation {
  /** The writes that the client predicts, cascades included. */
  writes: RowWrite[] = []
  /** Set while the writes are being worked out. Later mutations wait for it. It never rejects. */
  drafting: Promise<unknown> | undefined
  /** Set while the mutation is in flight. Resolves when that attempt has ended. */
  inFlight: Promise<void> | undefined
  /** Set for a single write that may use its collection's route, alone or in a batch. */
  route: 'alone' | 'batched' | undefined
  /** Whether the writes are shown before the server has confirmed them. */
  isOptimistic = true
  /** Another tab has sent the mutation. */
  declare isCompletedElsewhere?: boolean
  /** Resolves with nothing if the mutation has been stored to be sent later. */
  readonly promise: Promise<Confirmation | undefined>
  // The executor of `promise` assigns these two.
  declare resolve: (confirmation?: Confirmation) => void
  declare reject: (error: StoreError) => void

  /** Where `head` has no `writes` or `creates`, they are derived from the mutation's `writes`. */
  constructor(
    readonly order: number,
    readonly head: MutationMessage = { id: randomId(), time: Date.now() },
  ) {
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
    // After a reload nobody awaits the promise, and a failure must not be an unhandled rejection.
    this.promise.catch(() => {})
  }

  /** The collection and the placeholders of each row that the mutation creates. */
  get creates(): MutationMessage['creates'] {
    if (this.head.creates) return this.head.creates
    return this.writes
      .filter(({ type }) => type === 'create')
      .map(({ collection, placeholders }) => [collection.name, placeholders])
  }

  /** The values that these changes give to the placeholders. Without changes, each is `null`. */
  assignKeys(changes?: MutationOutcome['changes']): Assigned | undefined {
    return assignKeys({ ...this.head, creates: this.creates }, changes)
  }

  toMessage(): MutationMessage {
    const { head, creates } = this
    return {
      ...head,
      creates: creates?.length ? creates : undefined,
      // The server runs a mutator itself, and needs only its arguments.
      writes: head.mutator
        ? undefined
        : (head.writes ??
          this.writes.filter(write => !write.isImplied).map(write => write.toMessage())),
    }
  }
}
