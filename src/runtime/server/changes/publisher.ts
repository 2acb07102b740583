/**
 * Hands committed changes to pub/sub, which takes them to the hub of every node, this one included
 * (realtime/hub.ts). Where the change log covers a collection, the message only wakes the log and
 * gives it a hint (log/hints.ts), and sockets get the change from there.
 *
 * Invariants:
 * - The changes of one row go out in the order in which the `Committer` queued them, however long
 *   their `after` hooks take.
 * - A payload has no secret fields. All other access rules are applied by the hub, for each socket.
 */
import type { RstoreDrizzleRealtimePayload } from '../../model/protocol/messages'
import type { Version } from '../../model/protocol/version'
import type { Row } from '../../model/schema/catalog'
import { keyOf } from '../../model/values/keys'
import { encodeRow } from '../../model/values/values'
import type { Author } from '../access/caller'
import type { Policy } from '../access/policy'
import type { Extensions } from '../extensions'
import { log } from '../log'
import type { RstoreDrizzlePubSub } from '../pubsub/pubsub'
import type { Change } from './change'

type Payload = RstoreDrizzleRealtimePayload

/**
 * Publishes a queued change, as soon as the earlier changes of its row are published. It must be
 * called, or the later ones never are. With `skipsAuthor`, the author's socket does not get it.
 */
export type Publish = (options: { skipsAuthor: boolean }) => void

/** A place in a row's queue. It has no payload until its change may be published. */
interface Slot {
  payload?: Payload
}

export interface PublisherContext {
  /** Without it, nothing is published. */
  pubsub: RstoreDrizzlePubSub | undefined
  policy: Policy
  extensions: Pick<Extensions, 'changeFeed'>
}

export class ChangePublisher {
  readonly #context: PublisherContext
  readonly #queuesByRow = new Map<string, Slot[]>()

  constructor(context: PublisherContext) {
    this.#context = context
  }

  /**
   * Call this right after the commit. It copies the rows, so hooks may go on to change them.
   * It never throws, since the write is committed whether or not it can be published.
   */
  enqueue(change: Change, version: Version, author?: Author): Publish {
    try {
      if (this.#context.pubsub) return this.#addToQueue(this.#encode(change, version), author)
    } catch (error) {
      log.error(
        `A change to "${change.collection.name}" was committed, but cannot be announced.`,
        error,
      )
    }
    return () => {}
  }

  #encode({ collection, type, record, previousRecord }: Change, version: Version): Payload {
    const { policy } = this.#context
    const encode = (row: Row): Row => encodeRow(collection, policy.withoutSecrets(collection, row))

    const key = keyOf(collection, record)
    const payload: Payload = {
      collection: collection.name,
      type,
      key,
      version,
      record: encode(record),
    }
    if (previousRecord) payload.previousRecord = encode(previousRecord)
    return payload
  }

  #addToQueue(anonymous: Payload, author: Author | undefined): Publish {
    const attributed = author ? withAuthor(anonymous, author) : anonymous
    // The feed may find the change in the database before the `after` hooks have ended.
    this.#context.extensions.changeFeed?.hint(attributed)

    const rowId = `${anonymous.collection}/${anonymous.key}`
    const queue = this.#queuesByRow.get(rowId) ?? []
    const slot: Slot = {}
    queue.push(slot)
    this.#queuesByRow.set(rowId, queue)

    return ({ skipsAuthor }) => {
      slot.payload = skipsAuthor ? attributed : anonymous
      this.#flush(rowId, queue)
    }
  }

  /** Publishes the changes at the front of a row's queue that are ready. */
  #flush(rowId: string, queue: Slot[]): void {
    while (queue[0]?.payload) {
      const { payload } = queue[0]
      queue.shift()
      void this.#send(payload)
    }
    if (!queue.length && this.#queuesByRow.get(rowId) === queue) this.#queuesByRow.delete(rowId)
  }

  async #send(payload: Payload): Promise<void> {
    try {
      await this.#context.pubsub?.publish('update', payload)
    } catch (error) {
      log.error(
        `A change to "${payload.collection}" was committed, but pub/sub could not publish it.`,
        error,
      )
    }
  }
}

/**
 * A hub does not send a change to the socket of the author that the payload names. The proof ties
 * the client's id to its credentials, so that nobody can keep a change from it by claiming that id.
 */
function withAuthor(payload: Payload, { clientId, proof }: Author): Payload {
  const attributed: Payload = { ...payload, originClientId: clientId }
  if (proof) attributed.originProof = proof
  return attributed
}
