import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { hasKey, keyOf, parseKey } from '../../model/values/keys'
import type { ChangeType, RstoreDrizzleRealtimePayload } from '../../model/protocol/messages'
import { encodeRow } from '../../model/values/values'
import type { Version } from '../../model/protocol/version'
import type { Author } from '../access/caller'
import type { Policy } from '../access/policy'
import { log } from '../log'
import type { RstoreDrizzlePubSub } from '../pubsub/pubsub'

/** A committed write. */
export interface Change {
  collection: Collection
  type: ChangeType
  record: Row
  previousRecord?: Row
}

/** A write as the app states it. With `key`, the record need not have its own. */
type StatedChange = Change & { key?: unknown }

/** Checks what the app says of a write that it made by itself. Throws what is wrong with it. */
export function parseChange(change: StatedChange): Change {
  const { collection, type, key, previousRecord } = change
  if (!['created', 'updated', 'deleted'].includes(type)) {
    throw new TypeError(
      `The type of a realtime update is "created", "updated" or "deleted", not "${type}".`,
    )
  }
  if (!isRecord(change.record)) {
    throw new TypeError(`A realtime update of "${collection.name}" needs the row as its "record".`)
  }
  const record =
    key === undefined ? change.record : { ...change.record, ...parseKey(collection, key) }
  if (!hasKey(collection, record)) {
    throw new TypeError(
      `A realtime update of "${collection.name}" needs a "key", or a record with its primary key.`,
    )
  }
  return { collection, type, record, previousRecord }
}

export interface PendingPublication {
  version: Version
  /** Publishes the change, after the earlier ones of its row. It must be called. */
  send: (isKnownToAuthor?: boolean) => void
}

/** Publishes changes. Those of one row go out in the order of their commits, however long their `after` hooks take. */
export class ChangePublisher {
  /** Hears of each change right after its commit, before any hook has run. */
  onCommit: ((payload: RstoreDrizzleRealtimePayload) => void) | undefined
  readonly #waiting = new Map<
    string,
    { payload: RstoreDrizzleRealtimePayload; isReady: boolean }[]
  >()

  constructor(
    private readonly pubsub: RstoreDrizzlePubSub | undefined,
    private readonly clock: () => Version,
    private readonly policy: Policy,
  ) {}

  /**
   * Call this right after the commit. It copies the rows, so hooks may go on to change them.
   * It never throws, since the write stands whether or not it can be announced.
   */
  prepare(change: Change, author?: Author): PendingPublication {
    const version = this.clock()
    try {
      if (this.pubsub) return this.#takePlace(change, version, author)
    } catch (error) {
      log.error(
        `A change to "${change.collection.name}" was committed, but cannot be announced.`,
        error,
      )
    }
    return { version, send: () => {} }
  }

  #takePlace(
    { collection, type, record, previousRecord }: Change,
    version: Version,
    author?: Author,
  ): PendingPublication {
    const key = keyOf(collection, record)
    const payload: RstoreDrizzleRealtimePayload = {
      collection: collection.name,
      type,
      key,
      version,
      record: encodeRow(collection, this.policy.withoutSecrets(collection, record)),
    }
    if (previousRecord) {
      payload.previousRecord = encodeRow(
        collection,
        this.policy.withoutSecrets(collection, previousRecord),
      )
    }
    const signed = author
      ? {
          ...payload,
          originClientId: author.clientId,
          ...(author.proof && { originProof: author.proof }),
        }
      : payload
    this.onCommit?.(signed)
    const id = `${collection.name}/${key}`
    const queue = this.#waiting.get(id) ?? []
    const place = { payload, isReady: false }
    queue.push(place)
    this.#waiting.set(id, queue)
    return {
      version,
      send: (isKnownToAuthor = true) => {
        Object.assign(place, { isReady: true, payload: isKnownToAuthor ? signed : payload })
        while (queue[0]?.isReady) void this.#publish(queue.shift()!.payload)
        if (!queue.length && this.#waiting.get(id) === queue) this.#waiting.delete(id)
      },
    }
  }

  /** Announces a write that the app made by itself. */
  announce(change: StatedChange & { originClientId?: string }): void {
    const author = change.originClientId ? { clientId: change.originClientId } : undefined
    this.prepare(parseChange(change), author).send()
  }

  async #publish(payload: RstoreDrizzleRealtimePayload): Promise<void> {
    try {
      await this.pubsub?.publish('update', payload)
    } catch (error) {
      log.error(
        `A change to "${payload.collection}" was committed, but pub/sub could not publish it.`,
        error,
      )
    }
  }
}
