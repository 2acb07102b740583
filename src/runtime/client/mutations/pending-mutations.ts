/**
 * The first half of a write's life: it is accepted, shown at once, and handed on to be sent.
 *
 * 1. `draftWrite` (row-write.ts) works out what a write will do, and the `filters` may refuse it.
 * 2. `open` begins a mutation, which fixes its place in the order.
 * 3. `setWrites` adds each write to the pending list of its row's entry in the cache. An entry
 *    shows its confirmed row with that list applied, so every query shows the write at once.
 * 4. `send` hands the mutation to the outbox, which calls `markInFlight` for each attempt.
 * 5. The outbox ends the mutation with `completeMutation` or `failMutation` (complete.ts).
 *
 * Invariants:
 * - A pending write never changes a confirmed row. So a rollback only removes it from its entry.
 * - While a mutation is pending, `write.entry` is set exactly if that entry lists the write.
 * - The writes of one mutation appear and disappear together, in one batch of the cache.
 * - A mutation is in `pending` from `open` until `close`, and `onComplete` reports it only once.
 */
import { defined } from '../../model/assert'
import type { StoreError } from '../../model/errors'
import { Mutex } from '../../model/mutex'
import type { MutationMessage, MutationOutcome } from '../../model/protocol/mutations'
import { type Collection, joinValues, omit, pick, type Row } from '../../model/schema/catalog'
import { hasKey, keyOf } from '../../model/values/keys'
import type { Cache } from '../cache/cache'
import { cascadeEffectsOf } from '../cache/cascades'
import type { RowFactory } from '../cache/row-factory'
import { failMutation } from './complete'
import { findMatchingCreates } from './matching-creates'
import { type Confirmation, Mutation } from './mutation'
import { type Placeholder, Placeholders } from './placeholders'
import { type Drafting, draftWrite, RowWrite, type Write, writesOn } from './row-write'

/** Gets mutations to the server in the order in which they are added, and completes each. */
export interface Outbox {
  add: (mutation: Mutation) => void
}

/** The pending mutations of one store. */
export class PendingMutations {
  readonly placeholders = new Placeholders()
  readonly pending = new Set<Mutation>()
  /** A filter may change a write before it is accepted, or refuse it by throwing. */
  readonly filters = new Set<(write: RowWrite, stated: Write) => void>()
  /** Called when the app has made a mutation. */
  readonly onAdd = new Set<(mutation: Mutation) => void>()
  /** Called when a mutation has ended. A failed mutation has no outcome. */
  readonly onComplete = new Set<(mutation: Mutation, outcome?: MutationOutcome) => void>()
  /** Transactions and mutators are drafted one at a time, so each sees those before it. */
  readonly drafts = new Mutex()
  /** The highest order of any mutation so far. */
  lastOrder = 0
  readonly #inFlight = new Set<Mutation>()
  readonly #outbox: () => Outbox

  /** `outbox` is called for each mutation, since a feature may provide one later. */
  constructor(
    readonly cache: Cache,
    readonly rowFactory: RowFactory,
    outbox: () => Outbox,
  ) {
    this.#outbox = outbox
  }

  get size(): number {
    return this.pending.size
  }

  /**
   * Accepts all of the writes, each as a mutation of its own, or throws and accepts none.
   * If `optimistic` is an object, its values are shown too, but not sent.
   */
  enqueue(
    collection: Collection,
    stated: Write[],
    optimistic: boolean | object,
    isBatched: boolean,
  ): Promise<Row>[] {
    const table = this.cache.table(collection)
    const drafting: Drafting = {
      placeholders: this.placeholders,
      time: Date.now(),
      rowAt: (_, key) => table.entries.get(key)?.row,
    }
    const writes = stated.map(write => this.filter(draftWrite(collection, write, drafting), write))
    return this.cache.batch(() => writes.map(write => this.#accept(write, optimistic, isBatched)))
  }

  /** Passes a drafted write through the filters. */
  filter(write: RowWrite, stated: Write): RowWrite {
    for (const filter of this.filters) filter(write, stated)
    return write
  }

  /** Begins a mutation. The order goes by the clock, so that it holds between tabs and visits. */
  open(head?: MutationMessage, order = Math.max(this.lastOrder + 1, Date.now() * 1000)): Mutation {
    const mutation = new Mutation(order, head)
    this.lastOrder = Math.max(this.lastOrder, order)
    this.pending.add(mutation)
    return mutation
  }

  send(mutation: Mutation): void {
    this.#outbox().add(mutation)
    for (const listener of this.onAdd) listener(mutation)
  }

  /**
   * Sends a mutation whose writes `draft` has yet to work out. The outbox gets the mutation at
   * once, and holds back later ones until the draft is done.
   */
  async sendDrafted<T>(
    mutation: Mutation,
    draft: () => Promise<T>,
  ): Promise<{ drafted: T; confirmation: Confirmation | undefined }> {
    const drafting = this.drafts.run(draft)
    mutation.drafting = drafting
      .catch((error: StoreError) => failMutation(this, mutation, error))
      .then(() => {
        mutation.drafting = undefined
      })
    this.send(mutation)
    return { confirmation: await mutation.promise, drafted: await drafting }
  }

  /** Gives a new mutation its writes, and records the pending creates that it depends on. */
  setWrites(mutation: Mutation, writes: RowWrite[]): void {
    const needs = new Set(writes.flatMap(write => this.#creatorsNeededBy(write)))
    if (needs.size) mutation.head.needs = [...needs]
    // Later mutations may depend on this one, and await its id as they would a placeholder.
    if (writes.some(({ type }) => type === 'create')) this.placeholders.await(mutation.head.id)
    this.show(mutation, writes)
  }

  /** Shows these writes, with their cascades, in place of those that the mutation had. */
  show(mutation: Mutation, writes: RowWrite[]): void {
    this.cache.batch(() => {
      this.hide(mutation)
      mutation.writes = []
      for (const write of writes) {
        if (write.type === 'delete' && mutation.isOptimistic) this.#showCascades(mutation, write)
        this.#showWrite(mutation, write)
      }
    })
  }

  /** Removes a mutation's writes from the cache, so that no query shows them. */
  hide({ writes }: Mutation): void {
    for (const write of writes) {
      const { entry, collection } = write
      if (!entry) continue
      const table = this.cache.table(collection)
      write.entry = undefined
      table.removePending(entry, write)
      table.replay(entry, true)
    }
  }

  /** The placeholders that a write refers to, and that have no real value. */
  awaitedBy({ type, key, values }: RowWrite): Placeholder[] {
    // The key of a create holds the row's own placeholders, which the create does not wait for.
    const keyValues = type === 'create' ? [] : Object.values(key)
    return this.placeholders.awaitedBy([...keyValues, ...Object.values(values)])
  }

  /** Marks mutations as in flight. Returns the function that ends this attempt. */
  markInFlight(mutations: Mutation[]): () => void {
    let end: () => void
    const attempt = new Promise<void>(resolve => {
      end = resolve
    })
    for (const mutation of mutations) {
      mutation.inFlight = attempt
      this.#inFlight.add(mutation)
    }

    return () => {
      for (const mutation of mutations) {
        // A later attempt may have taken the mutation over.
        if (mutation.inFlight !== attempt) continue
        mutation.inFlight = undefined
        this.#inFlight.delete(mutation)
      }
      end()
    }
  }

  /** Resolves when the attempts that are now in flight have ended. */
  awaitSent(): Promise<unknown> {
    return awaitAttempts([...this.#inFlight])
  }

  /**
   * A read or a change event can bring a new row before the response to its create tells its key.
   * The row would then be shown twice. If one of `rows` may be such a row, this gives the promise
   * to await before the rows enter the cache.
   */
  awaitMatchingCreates(collection: Collection, rows: Row[]): Promise<unknown> | undefined {
    const matches = findMatchingCreates([...this.#inFlight], this.cache.table(collection), rows)
    return matches.length ? awaitAttempts(matches) : undefined
  }

  /** Ends a mutation. The caller has removed its writes from the cache. */
  close(mutation: Mutation, outcome?: MutationOutcome): void {
    if (!this.pending.delete(mutation)) return
    for (const listener of this.onComplete) listener(mutation, outcome)
  }

  /** Makes a mutation of one write, and resolves with the row that was written. */
  async #accept(write: RowWrite, optimistic: boolean | object, isBatched: boolean): Promise<Row> {
    const { cache, rowFactory } = this
    const { collection } = write
    if (typeof optimistic === 'object') {
      write.shown = { ...write.shown, ...omit({ ...optimistic }, collection.key) }
    }
    if (write.isVoid) {
      return rowFactory.fromEntry(collection, cache.table(collection).entryOf(write.key))
    }

    const mutation = this.open()
    mutation.isOptimistic = !!optimistic
    // Only the mutations route compares a write with its base.
    if (!write.base) mutation.route = isBatched ? 'batched' : 'alone'
    this.setWrites(mutation, [write])
    this.send(mutation)

    const confirmed = (await mutation.promise)?.rows[0]
    if (confirmed) return confirmed
    // The write has been stored to be sent later, so the app gets the row as it is shown.
    if (write.entry?.row) return rowFactory.fromEntry(collection, write.entry)
    return rowFactory.create(collection, write.toRow(), write.key)
  }

  /** Shows what the database will do to the rows whose foreign keys refer to a deleted row. */
  #showCascades(mutation: Mutation, deletion: RowWrite): void {
    const deleted = deletion.before ?? deletion.key
    const effects = cascadeEffectsOf(this.cache, deletion.collection, deleted)
    for (const { collection, entry, patch } of effects) {
      const row = defined(entry.row, 'Expected a cascade to reach only visible rows')
      const key = pick(row, collection.key)
      const write = new RowWrite(patch ? 'update' : 'delete', collection, key, patch)
      write.isImplied = true
      write.before = row
      this.#showWrite(mutation, write)
    }
  }

  #showWrite(mutation: Mutation, write: RowWrite): void {
    const table = this.cache.table(write.collection)
    write.order = mutation.order
    write.owner = mutation.head.id
    mutation.writes.push(write)

    if (mutation.isOptimistic && hasKey(write.collection, write.key)) {
      write.entry = table.entryOf(write.key)
      table.addPending(write.entry, write)
    }
    for (const { listeners } of this.awaitedBy(write)) {
      listeners.add(() => {
        if (this.pending.has(mutation)) this.#resolvePlaceholders(write)
      })
    }
  }

  /** The ids of the pending mutations that create a write's row, or a row that it refers to. */
  #creatorsNeededBy({ type, collection, key, values }: RowWrite): string[] {
    const ofRow = type === 'create' ? undefined : this.#creatorOf(collection, key)
    const ofParents = collection.foreignKeys.map(({ target, from, to }) =>
      this.#creatorOf(target, joinValues(values, from, to)),
    )
    return [ofRow, ...ofParents].filter(id => id !== undefined)
  }

  #creatorOf(collection: Collection, key: Row): string | undefined {
    if (!hasKey(collection, key)) return undefined
    const entry = this.cache.tables.get(collection)?.entries.get(key)
    // The create that makes a row is its first pending write, or its second after a delete.
    const earliest = writesOn(entry).slice(0, 2)
    return earliest.find(({ type }) => type === 'create')?.owner
  }

  #resolvePlaceholders(write: RowWrite): void {
    const { resolve } = this.placeholders
    write.key = resolve(write.key)
    write.values = resolve(write.values)
    write.shown = resolve(write.shown)

    const { entry, collection, key } = write
    if (!entry) return
    const table = this.cache.table(collection)
    // A composite key may hold the key of a parent.
    table.rekey(entry, keyOf(collection, key))
    table.replay(entry)
  }
}

function awaitAttempts(mutations: Mutation[]): Promise<unknown> {
  return Promise.all(mutations.map(mutation => mutation.inFlight))
}
