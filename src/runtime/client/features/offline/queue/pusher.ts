/**
 * Sends the stored mutations to the server, so that each is applied exactly once and in order.
 *
 * The protocol
 * 1. A mutation is on disk before the pusher sees it. One tab pushes at a time, under a lock.
 * 2. The server makes the id of a queue. The device stores that id as its `Place` before using it.
 * 3. Each mutation gets the queue's next number. The numbers and the raised counter are stored in
 *    one atomic write, and then the batch is sent.
 * 4. The server's ledger raises the queue's last number in the mutation's own transaction, and
 *    keeps the outcome. For a number that it has had, it returns that outcome and applies nothing.
 * 5. One atomic write deletes the mutations, and stores their outcomes and the new `ack`.
 * 6. The next request carries `ack`, which lets the ledger drop the outcomes up to that number.
 *
 * Why no write is lost: a mutation leaves the disk only in step 5, and the same write stores its
 * refusal, if any, for the app. After any earlier crash or failure it is still there to be sent.
 *
 * Why no write is applied twice: a mutation that is sent again has the same number again.
 * - A crash in step 2 leaves an unused queue on the server. Nothing has been sent under its id.
 * - After a crash between steps 3 and 5, the number is on disk, and the ledger knows the repeat.
 * - If the write of step 3 fails, the batch is sent all the same, so that a full disk does not hold
 *   up the queue. The numbers follow from the stored counter and the order of the stored keys, so
 *   whoever starts from the same stored queue gives out the same numbers.
 * - If the write of step 5 fails, the mutations stay on disk. `ack` is sent only once it is stored,
 *   so the ledger still has their outcomes when they are repeated.
 * - Changes that could not be stored never overwrite the progress of another tab: see `push`.
 * - If the ledger no longer has the queue, a mutation that an earlier request has numbered is not
 *   sent again. It fails with `queue_expired`, and the app decides.
 *
 * Known gap: a mutation that was sent after step 3 failed still looks unsent on disk. If this tab
 * then closes, and its number cannot be given out again (another tab has stored an earlier key, or
 * the ledger has dropped the queue), the mutation is resent in a new queue and applied twice.
 */
import { defined } from '../../../../model/assert'
import { StoreError } from '../../../../model/errors'
import { byteLength, type Limits } from '../../../../model/limits'
import {
  assignKeys,
  type MutationMessage,
  type MutationOutcome,
} from '../../../../model/protocol/mutations'
import { randomId } from '../../../../model/random-id'
import type { Cache } from '../../../cache/cache'
import { type Stamp, stampNow } from '../../../cache/stamp'
import { knownTo } from '../../../mutations/direct-outbox'
import type { Remote } from '../../../transport/remote'
import type { Disk } from '../disk/disk'
import { OUTCOMES, PLACE, QUEUE } from '../disk/records'
import type { WriteBuffer } from '../disk/write-buffer'
import { type MutationStore, orderOf, type QueuedMutation } from './mutation-store'

/** This device's place in the server's ledger. It is a stored format. */
interface Place {
  /** The id of the queue in which new mutations are numbered. */
  queue: string
  /** The number that the next mutation gets. */
  next: number
  /** The number of the last mutation whose outcome the device has recorded. */
  ack: number
  /** The keys of the outcome records that are kept for other tabs, oldest first. */
  outcomes: string[]
}

type QueueItem = [key: string, queued: QueuedMutation]

/** The mutations of one request. They all belong to one queue. */
interface Batch {
  queue: string
  items: QueueItem[]
}

/** How many responses' outcomes stay on disk for other tabs to read. */
const KEPT_OUTCOMES = 50
/** After this many internal errors in a row, the first mutation is taken to be their cause. */
const MAX_TRIES = 10
/** The errors by which the server says that a queue cannot be used any more. */
const LOST_QUEUE_CODES = ['queue_expired', 'queue_gap', 'access_denied']

interface PusherDeps {
  cache: Cache
  remote: Remote
  queryLimits: Limits
}

export class Pusher {
  readonly #deps: PusherDeps
  readonly #disk: Disk
  readonly #store: MutationStore
  readonly #queueBuffer: WriteBuffer
  readonly #rowBuffer: WriteBuffer
  /** The size of a batch. It shrinks if a proxy takes less than the server's limit. */
  #maxBytes: number
  #internalErrors = 0
  /** While changes are held back: the place that was on disk when the hold began, as JSON. */
  #placeAtHold: string | undefined
  #isClosed = false

  constructor(
    deps: PusherDeps,
    disk: Disk,
    store: MutationStore,
    queueBuffer: WriteBuffer,
    rowBuffer: WriteBuffer,
  ) {
    this.#deps = deps
    this.#disk = disk
    this.#store = store
    this.#queueBuffer = queueBuffer
    this.#rowBuffer = rowBuffer
    this.#maxBytes = deps.queryLimits.maxBodyBytes * 0.75
  }

  /**
   * Sends all that is queued, or rejects with the error that holds the queue up.
   *
   * Changes to the queue may only be written under the lock. So those that could not be stored are
   * held back until this tab has the lock again. If another tab has moved the stored place in the
   * meantime, they are dropped, as a crash would have dropped them.
   */
  push(): Promise<void> {
    return this.#disk.exclusive('queue', async () => {
      if (this.#placeAtHold) {
        const isUnchanged = this.#placeAtHold === (await this.#readStoredPlace())
        this.#queueBuffer.release(isUnchanged)
      }

      try {
        await this.#sendAll()
      } finally {
        await this.#storeOrHold()
      }
    })
  }

  close(): void {
    this.#isClosed = true
  }

  async #storeOrHold(): Promise<void> {
    if (await this.#queueBuffer.flush()) {
      this.#placeAtHold = undefined
      return
    }
    // This text equals no place, so the held changes will be dropped.
    this.#placeAtHold = await this.#readStoredPlace().catch(() => 'unknown')
    this.#queueBuffer.hold([QUEUE, PLACE, OUTCOMES])
  }

  async #readStoredPlace(): Promise<string> {
    return JSON.stringify((await this.#disk.get(PLACE)) ?? null)
  }

  async #sendAll(): Promise<void> {
    let remaining = [...(await this.#store.reconcile())].sort(bySendingOrder)
    if (!remaining.length) return

    let place = (await this.#queueBuffer.list<Place>(PLACE)).get(PLACE)
    let hasOpenedQueue = false

    while (remaining.length && !this.#isClosed) {
      if (!place) {
        place = await this.#openQueue()
        hasOpenedQueue = true
      }

      const batch = this.#nextBatch(remaining, place)
      const newlyNumbered = this.#assignNumbers(batch, place)
      const isStored = await this.#queueBuffer.flush()
      const isCurrentQueue = batch.queue === place.queue
      const ack = isStored && isCurrentQueue ? place.ack : 0

      try {
        const completedCount = await this.#send(batch, place, ack)
        remaining = remaining.slice(completedCount)
      } catch (error) {
        const { code } = error as StoreError
        // If the server rejects a queue that it has just made, it would reject the next one too.
        const isUnusedQueue = hasOpenedQueue && isCurrentQueue && !place.ack
        if (!LOST_QUEUE_CODES.includes(code) || isUnusedQueue) throw error

        // After a gap, none has been applied. Otherwise only the newly numbered are safe to resend.
        const resendable = code === 'queue_gap' ? remaining : newlyNumbered
        remaining = this.#leaveQueue(batch.queue, remaining, resendable, place)
        if (isCurrentQueue) {
          place = undefined
          this.#queueBuffer.set(PLACE, undefined)
        }
        await this.#save()
      }
    }
  }

  /** Step 2. The place bypasses the buffer, so that a failure to store it stops the push. */
  async #openQueue(): Promise<Place> {
    const { queue } = await this.#deps.remote.mutate({ queue: true })
    const place = {
      queue: defined(queue, 'Expected the server to respond with the id of the new queue'),
      next: 1,
      ack: 0,
      outcomes: [...(await this.#queueBuffer.list(OUTCOMES)).keys()],
    }

    await this.#queueBuffer.flush()
    await this.#disk.write([[PLACE, place]])
    return place
  }

  /** Takes the leading mutations that share a queue and fit in one request, and at least one. */
  #nextBatch(remaining: QueueItem[], place: Place): Batch {
    const queueOf = ([, { queue }]: QueueItem): string => queue ?? place.queue
    const queue = queueOf(defined(remaining[0], 'Expected a mutation to send'))
    const items: QueueItem[] = []
    let bytes = 0

    for (const item of remaining.slice(0, this.#deps.queryLimits.maxMutations)) {
      bytes += byteLength(JSON.stringify(item[1].message))
      if (items.length && (queueOf(item) !== queue || bytes > this.#maxBytes)) break
      items.push(item)
    }
    return { queue, items }
  }

  /** Step 3. Numbers the mutations that have no number yet, and returns them. */
  #assignNumbers({ items }: Batch, place: Place): QueueItem[] {
    const unnumbered = items.filter(([, { queue }]) => !queue)
    for (const [key, queued] of unnumbered) {
      queued.queue = place.queue
      queued.seq = place.next++
      this.#queueBuffer.set(key, { ...queued })
    }
    this.#queueBuffer.set(PLACE, { ...place })
    return unnumbered
  }

  /**
   * Takes all mutations out of a lost queue. The resendable ones lose their numbers, and get new
   * ones in the next queue. The others may have been applied, so they fail. Returns what remains.
   */
  #leaveQueue(
    queue: string,
    remaining: QueueItem[],
    resendable: QueueItem[],
    place: Place,
  ): QueueItem[] {
    const expired = remaining.filter(item => item[1].queue === queue && !resendable.includes(item))
    const outcomes = expired.map(([, { message }]) => ({
      error: expiredError().toJSON(),
      assigned: assignKeys(message, undefined),
    }))
    this.#complete(expired, outcomes, place, stampNow())

    for (const [key, queued] of resendable) {
      if (queued.queue !== queue) continue
      queued.queue = undefined
      queued.seq = undefined
      this.#queueBuffer.set(key, { ...queued })
    }
    return remaining.filter(item => !expired.includes(item))
  }

  /** Steps 4 and 5. Returns how many of the batch's leading mutations have been completed. */
  async #send(batch: Batch, place: Place, ack: number): Promise<number> {
    if (this.#isClosed) return 0

    const keys = batch.items.map(([key]) => key)
    const sentAt = stampNow()
    const endFlight = this.#store.markInFlight(keys)
    this.#disk.post('sending', keys)

    try {
      const outcomes = await this.#request(batch, ack)
      if (this.#isClosed || !outcomes) return 0
      if (!outcomes.length) {
        throw new StoreError('internal', 'The server has responded to the queue with no outcome.')
      }

      this.#internalErrors = 0
      this.#complete(batch.items.slice(0, outcomes.length), outcomes, place, sentAt)
      endFlight()
      await this.#save()
      return outcomes.length
    } catch (error) {
      const isInternal = (error as StoreError).code === 'internal'
      this.#internalErrors = isInternal ? this.#internalErrors + 1 : 0
      throw error
    } finally {
      endFlight()
      this.#disk.post('sent')
    }
  }

  /** Returns the server's outcomes, or `undefined` if the batch has to be sent in smaller parts. */
  async #request({ queue, items }: Batch, ack: number): Promise<MutationOutcome[] | undefined> {
    const post = async (mutations: MutationMessage[]): Promise<MutationOutcome[]> => {
      const known = knownTo(mutations, placeholder => this.#store.known.get(placeholder)?.value)
      const { outcomes } = await this.#deps.remote.mutate({ queue, ack, mutations, known })
      return outcomes
    }
    const messages = items.map(([, { message, seq }], position) => ({
      ...message,
      seq,
      isLastTry: (!position && this.#internalErrors >= MAX_TRIES) || undefined,
    }))

    return post(messages).catch(async (error: StoreError) => {
      if (!isContentRefusal(error) || this.#isClosed) throw error

      this.#maxBytes = Math.min(this.#maxBytes, byteLength(JSON.stringify(messages))) / 2
      if (messages.length > 1) return undefined

      // This one mutation cannot get through, but its number has to be used up. The server refuses
      // it without its content, unless an earlier attempt was applied.
      const outcomes = await post(
        messages.map(message => ({ ...message, writes: undefined, mutator: undefined })),
      )
      return outcomes.map(outcome =>
        outcome.changes ? outcome : { ...outcome, error: error.toJSON() },
      )
    })
  }

  /** Step 5. Ends the mutations in this tab, and puts all that this changes into the buffer. */
  #complete(items: QueueItem[], outcomes: MutationOutcome[], place: Place, sentAt: Stamp): void {
    const outcomesByKey: [string, MutationOutcome][] = []

    this.#deps.cache.batch(() => {
      for (const [position, [key, { message, queue, seq }]] of items.entries()) {
        const outcome = defined(outcomes[position], 'Expected an outcome for each mutation')
        this.#recordOutcome(key, message, outcome)
        if (queue === place.queue) place.ack = defined(seq, 'Expected a number beside a queue id')
        this.#queueBuffer.set(key, undefined)
        this.#store.complete(key, outcome, sentAt)
        outcomesByKey.push([key, outcome])
      }
    })

    this.#keepForOtherTabs(outcomesByKey, place)
    this.#queueBuffer.set(PLACE, { ...place })
  }

  /** Stores a refusal for the app to see, and the real keys that later mutations may refer to. */
  #recordOutcome(key: string, message: MutationMessage, outcome: MutationOutcome): void {
    const { error, assigned = {} } = outcome
    // A delete that finds its row gone has reached its goal.
    const isAlreadyDeleted =
      error?.code === 'row_not_found' &&
      message.writes?.length === 1 &&
      message.writes.every(({ type }) => type === 'delete')

    if (error && !error.isCommitted && !isAlreadyDeleted) {
      this.#store.failures.set(message.id, { message, error, order: orderOf(key) })
    }
    for (const [placeholder, value] of Object.entries(assigned)) {
      this.#store.known.set(placeholder, { value, at: Date.now() })
    }
  }

  #keepForOtherTabs(outcomesByKey: [string, MutationOutcome][], place: Place): void {
    const key = OUTCOMES + randomId()
    this.#queueBuffer.set(key, outcomesByKey)

    const keys = [...place.outcomes, key]
    for (const oldKey of keys.slice(0, -KEPT_OUTCOMES)) this.#queueBuffer.set(oldKey, undefined)
    place.outcomes = keys.slice(-KEPT_OUTCOMES)
  }

  /** Rows go first, so that a write never leaves the queue while its stored row is the old one. */
  async #save(): Promise<void> {
    await Promise.all([this.#rowBuffer.flush(), this.#queueBuffer.flush()])
  }
}

/** Numbered mutations come first, even if another tab has stored an earlier key since. */
function bySendingOrder([keyA, a]: QueueItem, [keyB, b]: QueueItem): number {
  const byNumber = (a.seq ?? Infinity) - (b.seq ?? Infinity)
  return byNumber || (keyA < keyB ? -1 : 1)
}

/** Whether a proxy or a middleware has refused the request for its content or its size. */
function isContentRefusal({ statusCode, code }: StoreError): boolean {
  return statusCode === 413 || (statusCode === 400 && code === 'refused')
}

function expiredError(): StoreError {
  return new StoreError(
    'queue_expired',
    'This write was sent before, and the server no longer knows whether it was applied. ' +
      'Look before you retry it.',
  )
}
