import { StoreError } from '../../../../model/errors'
import { byteLength, type Limits } from '../../../../model/limits'
import {
  assignKeys,
  type MutationMessage,
  type MutationOutcome,
} from '../../../../model/protocol/mutations'
import { randomId } from '../../../../model/protocol/version'
import { type Stamp, stampNow } from '../../../cache/stamp'
import { knownTo } from '../../../mutations/direct-outbox'
import type { Cache } from '../../../cache/cache'
import type { PendingMutations } from '../../../mutations/pending-mutations'
import type { Remote } from '../../../transport/remote'
import { type MutationStore, orderOf, type QueuedMutation } from './mutation-store'
import type { Disk } from '../disk/disk'
import type { WriteBuffer } from '../disk/write-buffer'
import { OUTCOMES, PLACE, QUEUE } from '../disk/records'

/** This device's place in the server's ledger. */
interface Place {
  queue: string
  /** The number that the next mutation gets. */
  next: number
  /** The number of the last one whose outcome is stored. */
  ack: number
  /** The keys of the outcomes that are kept for other tabs. */
  outcomes: string[]
}

type Batch = [key: string, queued: QueuedMutation][]

const KEPT_OUTCOMES = 50
/** Failures of the server in a row, after which the first mutation is taken to be their cause. */
const MAX_TRIES = 10

interface PusherDeps {
  cache: Cache
  mutations: PendingMutations
  remote: Remote
  queryLimits: Limits
}

/**
 * Sends the mutationStore, in one tab at a time. A mutation's number is stored before it is sent, and follows from what was
 * stored before that. So a crash or a failed write at any point leads to the same number again, which the ledger knows.
 */
export class Pusher {
  isClosed = false
  /** A proxy may take less than the server says. */
  #maxBytes: number
  #tries = 0
  /** The place that was on disk when the journal was last held back. */
  #heldAt: string | undefined

  /** `rows` is written before `journal`, so that a write is never gone from the queue while its row is still the old one. */
  constructor(
    private readonly deps: PusherDeps,
    private readonly disk: Disk,
    private readonly mutationStore: MutationStore,
    private readonly journal: WriteBuffer,
    private readonly rows: WriteBuffer,
  ) {
    this.#maxBytes = deps.queryLimits.maxBodyBytes * 0.75
  }

  /**
   * Throws what holds it up. What it could not store is held back while another tab may have the queue. If one has stored
   * something meanwhile, that is dropped, as a crash would have done.
   */
  drain(): Promise<void> {
    const { disk, journal } = this
    const storedPlace = async (): Promise<string> => JSON.stringify((await disk.get(PLACE)) ?? null)
    return disk.exclusive('queue', async () => {
      if (this.#heldAt) journal.release(this.#heldAt === (await storedPlace()))
      try {
        await this.#sendAll()
      } finally {
        this.#heldAt = (await journal.flush())
          ? undefined
          : await storedPlace().catch(() => 'unknown')
        if (this.#heldAt) journal.hold([QUEUE, PLACE, OUTCOMES])
      }
    })
  }

  async #sendAll(): Promise<void> {
    // Those that have numbers come first, whatever another tab has stored before them since.
    let rest = [...(await this.mutationStore.reconcile())].sort(
      ([a, first], [b, second]) =>
        (first.seq ?? Infinity) - (second.seq ?? Infinity) || (a < b ? -1 : 1),
    )
    let place = rest.length ? (await this.journal.list<Place>(PLACE)).get(PLACE) : undefined
    for (let isNew = false; rest.length && !this.isClosed;) {
      if (!place) [place, isNew] = [await this.#open(), true]
      const batch = this.#take(rest, place)
      const fresh = new Set(
        batch
          .filter(([, queued]) => !queued.queue)
          .map(([, queued]) => Object.assign(queued, { queue: place!.queue, seq: place!.next++ })),
      )
      for (const [key, queued] of batch) {
        if (fresh.has(queued as never)) this.journal.set(key, { ...queued })
      }
      this.journal.set(PLACE, { ...place })
      const ack = (await this.journal.flush()) && batch[0]![1].queue === place.queue ? place.ack : 0
      try {
        rest = rest.slice(await this.#send(batch, place, ack))
      } catch (error) {
        const { code } = error as StoreError
        const { queue } = batch[0]![1]
        if (
          !['queue_expired', 'queue_gap', 'access_denied'].includes(code) ||
          (isNew && queue === place.queue && !place.ack)
        ) {
          throw error
        }
        // After a gap, none of them has been applied. Otherwise that is sure only of those that this very request has numbered.
        const unsure = rest.filter(
          ([, queued]) =>
            queued.queue === queue && code !== 'queue_gap' && !fresh.has(queued as never),
        )
        this.#commit(
          unsure,
          unsure.map(([, { message }]) => ({
            error: expired().toJSON(),
            assigned: assignKeys(message, undefined),
          })),
          place,
          stampNow(),
        )
        rest = rest.filter(entry => !unsure.includes(entry))
        for (const [key, queued] of rest) {
          if (queued.queue === queue) {
            this.journal.set(key, {
              ...Object.assign(queued, { queue: undefined, seq: undefined }),
            })
          }
        }
        if (queue === place.queue) this.journal.set(PLACE, (place = undefined))
        await this.#save()
      }
    }
  }

  async #open(): Promise<Place> {
    const place = {
      queue: (await this.deps.remote.mutate({ queue: true })).queue!,
      next: 1,
      ack: 0,
      outcomes: [...(await this.journal.list(OUTCOMES)).keys()],
    }
    await this.journal.flush()
    await this.disk.write([[PLACE, place]])
    return place
  }

  #take(rest: Batch, place: Place): Batch {
    const queueOf = ([, { queue }]: Batch[number]): string => queue ?? place.queue
    let bytes = 0
    const batch = rest.slice(0, this.deps.queryLimits.maxMutations)
    const end = batch.findIndex(
      entry =>
        queueOf(entry) !== queueOf(rest[0]!) ||
        (bytes += byteLength(JSON.stringify(entry[1].message))) > this.#maxBytes,
    )
    return end < 0 ? batch : batch.slice(0, end || 1)
  }

  /** Gives how many have been settled. */
  async #send(batch: Batch, place: Place, ack: number): Promise<number> {
    const {
      deps: { remote, mutations },
      mutationStore,
      disk,
    } = this
    const messages = batch.map(([, { message, seq }], position): MutationMessage => ({
      ...message,
      seq,
      isLastTry: (!position && this.#tries >= MAX_TRIES) || undefined,
    }))
    const post = (messages: MutationMessage[]): ReturnType<typeof remote.mutate> =>
      remote.mutate({
        queue: batch[0]![1].queue,
        ack,
        mutations: messages,
        known: knownTo(messages, text => mutationStore.known.values.get(text)?.value),
      })
    if (this.isClosed) return 0
    const [sentAt, land] = [
      stampNow(),
      mutations.markInFlight(
        batch.flatMap(([key]) => mutationStore.entries.get(key)?.mutation ?? []),
      ),
    ]
    disk.post(
      'sending',
      batch.map(([key]) => key),
    )
    try {
      const { outcomes } = await post(messages).catch(async (error: StoreError) => {
        if (!refusesContent(error) || this.isClosed) throw error
        this.#maxBytes = Math.min(this.#maxBytes, byteLength(JSON.stringify(messages))) / 2
        if (messages.length > 1) return { outcomes: undefined }
        // Without its content it is refused, which uses up its number.
        const { outcomes } = await post([
          { ...messages[0]!, writes: undefined, mutator: undefined },
        ])
        return {
          outcomes: outcomes.map(outcome =>
            outcome.changes ? outcome : { ...outcome, error: error.toJSON() },
          ),
        }
      })
      if (this.isClosed || !outcomes) return 0
      if (!outcomes.length) {
        throw new StoreError('internal', 'The server has answered the queue with no outcome.')
      }
      this.#tries = 0
      this.#commit(batch.slice(0, outcomes.length), outcomes, place, sentAt)
      land()
      await this.#save()
      return outcomes.length
    } catch (error) {
      this.#tries = (error as StoreError).code === 'internal' ? this.#tries + 1 : 0
      throw error
    } finally {
      land()
      disk.post('sent')
    }
  }

  #commit(batch: Batch, outcomes: MutationOutcome[], place: Place, sentAt: Stamp): void {
    const { mutationStore, journal } = this
    this.deps.cache.batch(() =>
      batch.forEach(([key, { message, queue, seq }], position) => {
        const outcome = outcomes[position]!
        const { error, assigned = {} } = outcome
        // A delete that finds its row gone has got what it wanted.
        const isMoot =
          error?.code === 'row_not_found' &&
          message.writes?.length === 1 &&
          message.writes[0]!.type === 'delete'
        if (error && !error.isCommitted && !isMoot) {
          mutationStore.failures.set(message.id, { message, error, order: orderOf(key) })
        }
        for (const [text, value] of Object.entries(assigned)) {
          mutationStore.known.set(text, { value, at: Date.now() })
        }
        if (queue === place.queue) place.ack = seq!
        journal.set(key, undefined)
        mutationStore.complete(key, outcome, sentAt)
      }),
    )
    const key = OUTCOMES + randomId()
    journal.set(
      key,
      batch.map(([key], position) => [key, outcomes[position]]),
    )
    place.outcomes = [...place.outcomes, key]
    for (const old of place.outcomes.splice(0, place.outcomes.length - KEPT_OUTCOMES)) {
      journal.set(old, undefined)
    }
    journal.set(PLACE, { ...place })
  }

  async #save(): Promise<void> {
    await Promise.all([this.rows.flush(), this.journal.flush()])
  }
}

/** A proxy or a middleware has refused the request for what it holds, or for its size. */
function refusesContent({ statusCode, code }: StoreError): boolean {
  return statusCode === 413 || (statusCode === 400 && code === 'refused')
}

function expired(): StoreError {
  return new StoreError(
    'queue_expired',
    'This write was sent before, and the server no longer knows whether it was applied. Look before you retry it.',
  )
}
