import type { Row } from '../../model/schema/catalog'
import type { StoreError } from '../../model/errors'
import type { MutationMessage } from '../../model/protocol/mutations'
import { randomId } from '../../model/protocol/version'
import type { RowWrite } from './row-write'

/** What the server has answered, in the app's types. */
export interface Confirmation {
  /** One for each write. */
  rows: Row[]
  /** What a mutator returned, as JSON. */
  result?: unknown
}

/** What stands or falls as a whole, from the app's call until the server's answer: one write, several, or the call of a mutator. */
export class Mutation {
  /** What it does, as far as the client can tell. */
  writes: RowWrite[] = []
  /** It is still being worked out, and holds its place in the order meanwhile. It never rejects. */
  drafting: Promise<unknown> | undefined
  /** It is on its way. Resolves when that attempt has ended. */
  inFlight: Promise<void> | undefined
  /** It may go by a route for one row, and share a batch with its neighbours. */
  route: 'alone' | 'batched' | undefined
  isOptimistic = true
  /** Another tab has sent it. */
  isCompletedElsewhere = false
  /** Resolves with nothing if it has been stored to be sent later. */
  readonly promise: Promise<Confirmation | undefined>
  resolve!: (confirmation?: Confirmation) => void
  reject!: (error: StoreError) => void

  /** `head` has neither `writes` nor `creates` while they follow from `writes`. */
  constructor(
    readonly order: number,
    readonly head: MutationMessage = { id: randomId(), time: Date.now() },
  ) {
    this.promise = new Promise((resolve, reject) => Object.assign(this, { resolve, reject }))
    // Nobody may be waiting, as after a reload.
    this.promise.catch(() => {})
  }

  get creates(): MutationMessage['creates'] {
    return (
      this.head.creates ??
      this.writes.flatMap(({ type, collection, placeholders }) =>
        type === 'create' ? [[collection.name, placeholders] as [string, Row]] : [],
      )
    )
  }

  toMessage(): MutationMessage {
    const { head, creates } = this
    return {
      ...head,
      creates: creates?.length ? creates : undefined,
      writes: head.mutator
        ? undefined
        : (head.writes ??
          this.writes.filter(write => !write.isImplied).map(write => write.toMessage())),
    }
  }
}
