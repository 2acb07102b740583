import { type Catalog, collectionOf, type Row } from '../../../../model/schema/catalog'
import type { ErrorBody } from '../../../../model/errors'
import {
  assignKeys,
  type MutationMessage,
  type MutationOutcome,
} from '../../../../model/protocol/mutations'
import { decodeRow } from '../../../../model/values/values'
import { type Stamp, stampNow } from '../../../cache/stamp'
import type { Mutation } from '../../../mutations/mutation'
import { draftWrite } from '../../../mutations/row-write'
import { completeMutation } from '../../../mutations/complete'
import type { Cache } from '../../../cache/cache'
import type { PendingMutations } from '../../../mutations/pending-mutations'
import type { MutatorsPeer } from '../../peers'
import type { Disk } from '../disk/disk'
import type { WriteBuffer } from '../disk/write-buffer'
import { FAILURES, KNOWN, OUTCOMES, QUEUE } from '../disk/records'
import { StoredMap } from '../disk/stored-map'

/** A mutation on disk. It has a `queue` and a `seq` from just before it is first sent. */
export interface QueuedMutation {
  message: MutationMessage
  isHidden?: boolean
  queue?: string
  seq?: number
}

export interface Failure {
  message: MutationMessage
  error: ErrorBody
  order: number
}

export function orderOf(key: string): number {
  return Number.parseInt(key.slice(QUEUE.length))
}

/** Milliseconds for which the key that a placeholder stood for is kept once nothing is queued, for a tab that still has it. */
const KNOWN_AGE = 86_400_000

interface MutationStoreDeps {
  catalog: Catalog
  cache: Cache
  mutations: PendingMutations
  mutators?: MutatorsPeer
}

/** The stored mutations of one user, whichever tab made them, and this tab's showing of each. */
export class MutationStore {
  /** By their keys on disk, which are in their order. */
  readonly entries = new Map<string, { mutation: Mutation; queued: QueuedMutation; since: Stamp }>()
  readonly failures: StoredMap<Failure>
  readonly known: StoredMap<{ value: unknown; at: number }>
  #lastOrder = 0
  #isClosed = false
  /** It has been read again since the storage was last lost. */
  #isIntact = true

  constructor(
    private readonly deps: MutationStoreDeps,
    private readonly disk: Disk,
    private readonly journal: WriteBuffer,
    private readonly onChange: () => void,
  ) {
    this.failures = new StoredMap(disk, journal, FAILURES, onChange)
    this.known = new StoredMap(disk, journal, KNOWN)
    disk.onLost.add(() => (this.#isIntact = false))
  }

  async load(): Promise<void> {
    await Promise.all([this.failures.load(), this.known.load()])
    this.deps.mutations.placeholders.assign(
      Object.fromEntries([...this.known.values].map(([text, { value }]) => [text, value])),
    )()
    await this.reconcile()
    if (this.entries.size || this.failures.values.size) return
    for (const [text, { at }] of this.known.values) {
      if (at < Date.now() - KNOWN_AGE) this.known.set(text, undefined)
    }
  }

  /** Stores mutations of this tab, all or none. */
  async append(mutations: Mutation[], messages: MutationMessage[]): Promise<void> {
    const records = mutations.map((mutation, position): [string, QueuedMutation] => {
      this.#lastOrder = Math.max(this.#lastOrder + 1, mutation.order)
      Object.assign(mutation.head, messages[position])
      return [
        `${QUEUE}${String(this.#lastOrder).padStart(16, '0')}-${mutation.head.id}`,
        { message: messages[position]!, isHidden: !mutation.isOptimistic || undefined },
      ]
    })
    await this.disk.write(records)
    records.forEach(([key, queued], position) =>
      this.entries.set(key, { mutation: mutations[position]!, queued, since: stampNow() }),
    )
    this.disk.post('queued')
  }

  /** Brings this tab in line with the disk, and gives what is there. */
  async reconcile(): Promise<Map<string, QueuedMutation>> {
    const had = new Set(this.entries.keys())
    const stored = await this.journal.list<QueuedMutation>(QUEUE)
    const gone = [...had].filter(key => !stored.has(key))
    const outcomes = new Map(
      gone.length
        ? [...(await this.journal.list<[string, MutationOutcome][]>(OUTCOMES)).values()].flat()
        : [],
    )
    if (this.#isClosed) return new Map()
    this.deps.cache.batch(() => {
      for (const key of gone) {
        const entry = this.entries.get(key)
        if (!entry) continue
        if (!this.#isIntact && !outcomes.has(key)) {
          this.journal.set(key, entry.queued)
          stored.set(key, entry.queued)
        } else {
          entry.mutation.isCompletedElsewhere = true
          this.complete(
            key,
            outcomes.get(key) ?? this.#guessOutcome(entry.queued.message),
            entry.since,
          )
        }
      }
      for (const [key, queued] of stored) {
        const entry = this.entries.get(key)
        if (entry) entry.queued = queued
        // One that was here when the listing began has been settled since.
        else if (!had.has(key)) this.#adopt(key, queued)
      }
    })
    this.#isIntact = true
    this.onChange()
    return stored
  }

  complete(key: string, outcome: MutationOutcome, sentAt: Stamp): void {
    const { mutation } = this.entries.get(key) ?? {}
    this.entries.delete(key)
    if (mutation) {
      completeMutation(this.deps.mutations, this.deps.catalog, mutation, outcome, sentAt)
    }
  }

  /** Shows again the deletes, whose consequences depend on the rows that the cache has. */
  reshow(): void {
    for (const { mutation } of this.entries.values()) {
      if (mutation.head.writes?.some(({ type }) => type === 'delete')) this.show(mutation)
    }
  }

  /** Shows a mutation from its message. What no longer fits the schema is not shown, and is left for the server to refuse. */
  show(mutation: Mutation): void {
    const { mutations, catalog, cache, mutators } = this.deps
    const { writes, time, creates = [] } = mutation.head
    if (!writes) return mutators?.adopt(mutation)
    const placeholders = creates.map(([, fields]) => fields)
    mutations.hide(mutation)
    try {
      mutations.show(
        mutation,
        writes.map(({ type, collection: name, key, item, base }) => {
          const collection = collectionOf(catalog, name)
          const rowAt = (_: unknown, key: Row): Row | undefined =>
            cache.table(collection).entries.get(key)?.row
          return draftWrite(
            collection,
            { type, key, item: item && decodeRow(collection, item), base },
            {
              placeholders: mutations.placeholders,
              rowAt,
              time,
              earlier: type === 'create' ? placeholders.shift() : undefined,
            },
          )
        }),
      )
    } catch {
      mutations.show(mutation, [])
    }
  }

  /** Begins a mutation from its message. */
  revive(message: MutationMessage, order?: number): Mutation {
    const { mutations } = this.deps
    for (const text of Object.keys(assignKeys(message, undefined) ?? {})) {
      mutations.placeholders.await(text)
    }
    return mutations.open({ ...message }, order)
  }

  /** Takes the mutations off the screen. They stay on disk, and whoever waits for one is told that it is stored. */
  close(): void {
    const { mutations } = this.deps
    this.#isClosed = true
    for (const { mutation } of this.entries.values()) {
      mutation.resolve()
      mutation.isCompletedElsewhere = true
      mutations.hide(mutation)
      mutations.close(mutation)
    }
    this.entries.clear()
  }

  #adopt(key: string, queued: QueuedMutation): void {
    const order = orderOf(key)
    this.#lastOrder = Math.max(this.#lastOrder, order)
    const mutation = Object.assign(this.revive(queued.message, order), {
      isOptimistic: !queued.isHidden,
    })
    this.entries.set(key, { mutation, queued, since: stampNow() })
    this.show(mutation)
  }

  /** For a tab that has slept through more outcomes than are kept. It reads the rows again. */
  #guessOutcome(message: MutationMessage): MutationOutcome {
    const error = this.failures.values.get(message.id)?.error
    const assigned = Object.fromEntries(
      Object.keys(assignKeys(message, undefined) ?? {}).map(text => [
        text,
        this.known.values.get(text)?.value ?? null,
      ]),
    )
    return error ? { error } : { changes: [], assigned }
  }
}
