/**
 * The stored mutations of one user, whichever tab made them, and their pending state in this tab.
 *
 * The disk is the source of truth. Each stored mutation is pending in every tab. When one has gone
 * from the disk, another tab has sent it, and this tab completes it with the stored outcome. The
 * exception is a storage that was wiped: then this tab stores its mutations again.
 */
import type { ErrorBody } from '../../../../model/errors'
import {
  assignKeys,
  type MutationMessage,
  type MutationOutcome,
} from '../../../../model/protocol/mutations'
import { type Catalog, collectionOf, type Row } from '../../../../model/schema/catalog'
import { decodeRow, encodeRow } from '../../../../model/values/values'
import type { Cache } from '../../../cache/cache'
import { type Stamp, stampNow, STORED } from '../../../cache/stamp'
import { completeMutation } from '../../../mutations/complete'
import type { Mutation } from '../../../mutations/mutation'
import type { PendingMutations } from '../../../mutations/pending-mutations'
import { draftWrite } from '../../../mutations/row-write'
import type { MutatorsPeer } from '../../peers'
import type { Disk } from '../disk/disk'
import { FAILURES, KNOWN, OUTCOMES, QUEUE } from '../disk/records'
import { StoredMap } from '../disk/stored-map'
import type { WriteBuffer } from '../disk/write-buffer'

/** A mutation on disk. It gets a `queue` and a `seq` just before it is first sent. */
export interface QueuedMutation {
  message: MutationMessage
  /** The app has asked for no optimistic update. */
  isHidden?: boolean
  queue?: string
  seq?: number
}

/** A refused mutation on disk. */
export interface Failure {
  message: MutationMessage
  error: ErrorBody
  order: number
}

interface StoredMutation {
  mutation: Mutation
  queued: QueuedMutation
  /** When this tab learned that the mutation is stored. It stands in for the time of sending. */
  since: Stamp
  /** It had been sent by then, so the stored rows may already have its effect, and later ones. */
  wasSent: boolean
}

/** Milliseconds for which a placeholder's real key is kept, for tabs that still use the former. */
const KNOWN_MAX_AGE = 86_400_000

interface MutationStoreDeps {
  catalog: Catalog
  cache: Cache
  mutations: PendingMutations
  mutators?: MutatorsPeer
}

export class MutationStore {
  /** By their keys on disk, which sort in the order in which the mutations were made. */
  readonly entries = new Map<string, StoredMutation>()
  /** By the mutation's id. */
  readonly failures: StoredMap<Failure>
  /** The real value of each placeholder, and the time at which the server assigned it. */
  readonly known: StoredMap<{ value: unknown; at: number }>
  readonly #deps: MutationStoreDeps
  readonly #disk: Disk
  readonly #buffer: WriteBuffer
  readonly #onChange: () => void
  #lastOrder = 0
  #isClosed = false
  /** The storage has been wiped since the last `reconcile`. */
  #wasWiped = false

  constructor(deps: MutationStoreDeps, disk: Disk, buffer: WriteBuffer, onChange: () => void) {
    this.#deps = deps
    this.#disk = disk
    this.#buffer = buffer
    this.#onChange = onChange
    this.failures = new StoredMap(disk, buffer, FAILURES, onChange)
    this.known = new StoredMap(disk, buffer, KNOWN)
    disk.onLost.add(() => {
      this.#wasWiped = true
    })
  }

  async load(): Promise<void> {
    await Promise.all([this.failures.load(), this.known.load()])
    const assigned = Object.fromEntries(
      [...this.known.values].map(([placeholder, { value }]) => [placeholder, value]),
    )
    const notifyFollowers = this.#deps.mutations.placeholders.assign(assigned)
    notifyFollowers()
    await this.reconcile()

    // A queued or failed mutation may refer to a placeholder of any age.
    if (this.entries.size || this.failures.values.size) return
    for (const [placeholder, { at }] of this.known.values) {
      if (at < Date.now() - KNOWN_MAX_AGE) this.known.set(placeholder, undefined)
    }
  }

  /** Stores mutations of this tab, all or none. */
  async append(messages: Map<Mutation, MutationMessage>): Promise<void> {
    const added = [...messages].map(([mutation, message]) => {
      this.#lastOrder = Math.max(this.#lastOrder + 1, mutation.order)
      Object.assign(mutation.head, message)
      const key = `${QUEUE}${String(this.#lastOrder).padStart(16, '0')}-${mutation.head.id}`
      const queued = { message, isHidden: !mutation.isOptimistic || undefined }
      return [key, queued, mutation] as const
    })

    await this.#disk.write(added.map(([key, queued]) => [key, queued]))
    for (const [key, queued, mutation] of added) this.#track(key, queued, mutation)
    this.#disk.post('queued')
  }

  /** Brings this tab's pending mutations in line with the disk, and returns the stored queue. */
  async reconcile(): Promise<Map<string, QueuedMutation>> {
    const keysBefore = new Set(this.entries.keys())
    const stored = await this.#buffer.list<QueuedMutation>(QUEUE)
    const goneKeys = [...keysBefore].filter(key => !stored.has(key))
    const outcomeRecords = goneKeys.length
      ? await this.#buffer.list<[string, MutationOutcome][]>(OUTCOMES)
      : []
    const outcomes = new Map([...outcomeRecords.values()].flat())
    if (this.#isClosed) return new Map()

    this.#deps.cache.batch(() => {
      for (const key of goneKeys) {
        const entry = this.entries.get(key)
        if (!entry) continue

        const outcome = outcomes.get(key)
        if (this.#wasWiped && !outcome) {
          this.#buffer.set(key, entry.queued)
          stored.set(key, entry.queued)
        } else {
          entry.mutation.isCompletedElsewhere = true
          const found = outcome ?? this.#inferOutcome(entry.queued.message)
          this.complete(key, entry.wasSent ? this.#withStoredRows(found) : found, entry.since)
        }
      }

      for (const [key, queued] of stored) {
        const entry = this.entries.get(key)
        if (entry) entry.queued = queued
        // A key that had an entry before the listing has been completed during it.
        else if (!keysBefore.has(key)) this.#adopt(key, queued)
      }
    })

    this.#wasWiped = false
    this.#onChange()
    return stored
  }

  /** Marks the mutations with these keys as in flight. Returns the function that ends this. */
  markInFlight(keys: string[]): () => void {
    const mutations = keys.flatMap(key => this.entries.get(key)?.mutation ?? [])
    return this.#deps.mutations.markInFlight(mutations)
  }

  /** Ends a mutation in this tab. It does not change the disk. */
  complete(key: string, outcome: MutationOutcome, sentAt: Stamp): void {
    const entry = this.entries.get(key)
    if (!entry) return

    this.entries.delete(key)
    completeMutation(this.#deps.mutations, this.#deps.catalog, entry.mutation, outcome, sentAt)
  }

  /** Shows the deletes again, since their cascades depend on the rows that the cache has. */
  showDeletes(): void {
    for (const { mutation } of this.entries.values()) {
      if (mutation.head.writes?.some(({ type }) => type === 'delete')) this.#show(mutation)
    }
  }

  /**
   * Makes a failed mutation pending again, without storing it. It keeps its placeholders, so that
   * the mutations which failed with it can be retried after it.
   */
  retry(message: MutationMessage): Mutation {
    for (const placeholder of placeholdersOf(message)) this.known.set(placeholder, undefined)
    const mutation = this.#open(message)
    this.#show(mutation)
    return mutation
  }

  /** Takes the mutations off the screen. They stay on disk, so their callers' promises resolve. */
  close(): void {
    const { mutations } = this.#deps
    this.#isClosed = true
    for (const { mutation } of this.entries.values()) {
      mutation.resolve()
      mutation.isCompletedElsewhere = true
      mutations.hide(mutation)
      mutations.close(mutation)
    }
    this.entries.clear()
  }

  #track(key: string, queued: QueuedMutation, mutation: Mutation): void {
    this.entries.set(key, { mutation, queued, since: stampNow(), wasSent: !!queued.seq })
  }

  /** Takes on a mutation that another tab or an earlier visit has stored. */
  #adopt(key: string, queued: QueuedMutation): void {
    const order = orderOf(key)
    this.#lastOrder = Math.max(this.#lastOrder, order)

    const mutation = this.#open(queued.message, order)
    mutation.isOptimistic = !queued.isHidden
    this.#track(key, queued, mutation)
    this.#show(mutation)
  }

  /** Makes a pending mutation from its message. */
  #open(message: MutationMessage, order?: number): Mutation {
    const { mutations } = this.#deps
    for (const placeholder of placeholdersOf(message)) mutations.placeholders.await(placeholder)
    return mutations.open({ ...message }, order)
  }

  /** Puts the writes of a mutation's message on the screen. */
  #show(mutation: Mutation): void {
    const { mutations, catalog, cache, mutators } = this.#deps
    const { writes, time, creates = [] } = mutation.head
    if (!writes) return mutators?.adopt(mutation)

    const placeholdersByCreate = creates.map(([, fields]) => fields)
    mutations.hide(mutation)
    try {
      const rowWrites = writes.map(({ type, collection: name, key, item, base }) => {
        const collection = collectionOf(catalog, name)
        const write = { type, key, item: item && decodeRow(collection, item), base }
        return draftWrite(collection, write, {
          placeholders: mutations.placeholders,
          rowAt: (_: unknown, key: Row) => cache.table(collection).entries.get(key)?.row,
          time,
          earlier: type === 'create' ? placeholdersByCreate.shift() : undefined,
        })
      })
      mutations.show(mutation, rowWrites)
    } catch {
      // The message no longer fits the schema. It stays queued, for the server to refuse.
      mutations.show(mutation, [])
    }
  }

  /**
   * A created row that was restored under its real key is at least as new as the outcome. It has no
   * version to show that, so it takes the place of the outcome's row.
   */
  #withStoredRows(outcome: MutationOutcome): MutationOutcome {
    const { catalog, cache } = this.#deps
    const changes = outcome.changes?.map(change => {
      const collection = catalog.get(change.collection)
      if (!collection || change.type !== 'created') return change

      const entry = cache.table(collection).entries.get(decodeRow(collection, change.record))
      if (!entry?.confirmed || entry.stamp !== STORED || entry.pending) return change
      return { ...change, record: encodeRow(collection, entry.confirmed) }
    })
    return { ...outcome, changes }
  }

  /**
   * Stands in for an outcome that is no longer stored, as when this tab has slept for long. It has
   * no changes, so completing the mutation refetches its rows.
   */
  #inferOutcome(message: MutationMessage): MutationOutcome {
    const failure = this.failures.get(message.id)
    if (failure) return { error: failure.error }

    const assigned = Object.fromEntries(
      placeholdersOf(message).map(text => [text, this.known.get(text)?.value ?? null]),
    )
    return { changes: [], assigned }
  }
}

/** Reads a mutation's order from its key on disk. */
export function orderOf(key: string): number {
  return Number.parseInt(key.slice(QUEUE.length))
}

/** The texts that a mutation's outcome assigns values to: its placeholders, and its own id. */
function placeholdersOf(message: MutationMessage): string[] {
  return Object.keys(assignKeys(message, undefined) ?? {})
}
