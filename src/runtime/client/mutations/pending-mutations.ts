import { type Collection, joinValues, omit, pick, type Row } from '../../model/schema/catalog'
import type { StoreError } from '../../model/errors'
import { hasKey, keyOf } from '../../model/values/keys'
import type { MutationMessage, MutationOutcome } from '../../model/protocol/mutations'
import { rankOf } from '../../model/values/ordering'
import { KeyedMutex } from '../../model/waiting'
import type { Cache } from '../cache/cache'
import { cascadeEffectsOf } from '../cache/cascades'
import type { RowFactory } from '../cache/row-factory'
import { type Confirmation, Mutation } from './mutation'
import { Placeholders } from './placeholders'
import { draftWrite, RowWrite, type Write } from './row-write'
import { failMutation } from './complete'

/** Gets mutations to the server in the order in which it is given them, and settles each. */
export interface Outbox {
  add: (mutation: Mutation) => void
}

/** The pending mutations of one store, and what they show meanwhile. */
export class PendingMutations {
  readonly placeholders = new Placeholders()
  readonly pending = new Set<Mutation>()
  /** Each may change a write before it is accepted, or refuse it by throwing. */
  readonly filters = new Set<(write: RowWrite, stated: Write) => void>()
  /** Told when the app has made a mutation. */
  readonly onAdd = new Set<(mutation: Mutation) => void>()
  /** Told when one has been settled. A refusal has no outcome. */
  readonly onComplete = new Set<(mutation: Mutation, outcome?: MutationOutcome) => void>()
  /** Mutations are worked out one at a time. */
  readonly drafts = new KeyedMutex()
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

  /** Accepts all of the writes, each as a mutation of its own, or throws and accepts none. */
  enqueue(
    collection: Collection,
    stated: Write[],
    { optimistic, isBatched }: { optimistic: boolean | object; isBatched: boolean },
  ): Promise<Row>[] {
    const table = this.cache.table(collection)
    const drafting = {
      placeholders: this.placeholders,
      time: Date.now(),
      rowAt: (_: Collection, key: Row) => table.entries.get(key)?.row,
    }
    const writes = stated.map(write => this.filter(draftWrite(collection, write, drafting), write))
    return this.cache.batch(() =>
      writes.map(async write => {
        if (typeof optimistic === 'object') {
          write.shown = { ...write.shown, ...omit({ ...optimistic }, collection.key) }
        }
        const draft = (): Row =>
          write.entry?.row
            ? this.rowFactory.fromEntry(collection, write.entry)
            : this.rowFactory.create(
                collection,
                { ...write.before, ...write.shown, ...write.key },
                write.key,
              )
        if (write.isVoid) return this.rowFactory.fromEntry(collection, table.entryOf(write.key))
        const mutation = Object.assign(this.open(), {
          isOptimistic: !!optimistic,
          route: write.base ? undefined : isBatched ? 'batched' : 'alone',
        })
        this.setWrites(mutation, [write])
        this.send(mutation)
        return (await mutation.promise)?.rows[0] ?? draft()
      }),
    )
  }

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

  /** Sends a mutation that takes some time to work out. Such work runs in the order of the calls, so each sees those before it. */
  async sendDrafted<T>(
    mutation: Mutation,
    draft: () => Promise<T>,
  ): Promise<{ drafted: T; confirmation: Confirmation | undefined }> {
    const drafting = this.drafts.run(draft)
    mutation.drafting = drafting
      .catch((error: StoreError) => failMutation(this, mutation, error))
      .then(() => (mutation.drafting = undefined))
    this.send(mutation)
    return { confirmation: await mutation.promise, drafted: await drafting }
  }

  /** Gives a new mutation its writes, and notes the pending creates that it stands on. */
  setWrites(mutation: Mutation, writes: RowWrite[]): void {
    const needs = new Set(
      writes
        .flatMap(({ type, collection, key, values }) => [
          ...(type === 'create' ? [] : [this.#creatorOf(collection, key)]),
          ...collection.foreignKeys.map(({ target, from, to }) =>
            this.#creatorOf(target, joinValues(values, from, to)),
          ),
        ])
        .filter(id => id !== undefined),
    )
    if (needs.size) mutation.head.needs = [...needs]
    if (writes.some(({ type }) => type === 'create')) this.placeholders.await(mutation.head.id)
    this.show(mutation, writes)
  }

  /** Puts these writes on the screen, in place of those that the mutation had. */
  show(mutation: Mutation, stated: RowWrite[]): void {
    this.cache.batch(() => {
      this.hide(mutation)
      const writes: RowWrite[] = (mutation.writes = [])
      const add = (write: RowWrite): void => {
        const table = this.cache.table(write.collection)
        writes.push(Object.assign(write, { order: mutation.order, owner: mutation.head.id }))
        if (mutation.isOptimistic && hasKey(write.collection, write.key)) {
          table.addPending((write.entry = table.entryOf(write.key)), write)
        }
        for (const { followers } of this.awaitedBy(write)) {
          followers.add(() => this.pending.has(mutation) && this.#resolvePlaceholders(write))
        }
      }
      for (const write of stated) {
        for (const { collection, entry, patch } of write.type === 'delete' && mutation.isOptimistic
          ? cascadeEffectsOf(this.cache, write.collection, write.before ?? write.key)
          : []) {
          add(
            Object.assign(
              new RowWrite(
                patch ? 'update' : 'delete',
                collection,
                pick(entry.row!, collection.key),
                patch,
              ),
              { isImplied: true, before: entry.row },
            ),
          )
        }
        add(write)
      }
    })
  }

  /** Takes a mutation's writes off the screen. */
  hide({ writes }: Mutation): void {
    for (const write of writes) {
      const { entry, collection } = write
      if (!entry) continue
      write.entry = undefined
      this.cache.table(collection).removePending(entry, write)
      this.cache.table(collection).replay(entry, true)
    }
  }

  /** The placeholders that a write refers to, and that have no real value. */
  awaitedBy({ type, key, values }: RowWrite): ReturnType<Placeholders['awaitedBy']> {
    return this.placeholders.awaitedBy([
      ...(type === 'create' ? [] : Object.values(key)),
      ...Object.values(values),
    ])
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

  /** Resolves when the writes that are now on their way have been answered. */
  awaitSent(): Promise<unknown> {
    return Promise.all([...this.#inFlight].map(mutation => mutation.inFlight))
  }

  /**
   * A read or a frame can bring a new row before the answer that tells its key, and it would then be shown twice.
   * This gives what to wait for if one of the rows may be such a row.
   */
  awaitMatchingCreates(collection: Collection, rows: Row[]): Promise<unknown> | undefined {
    const { entries } = this.cache.table(collection)
    const creates = [...this.#inFlight].flatMap(({ writes, inFlight }) =>
      writes
        .filter(
          write =>
            write.collection === collection &&
            write.entry &&
            Object.keys(write.placeholders).length,
        )
        .map(write => ({ write, inFlight })),
    )
    const unknown = creates.length ? rows.filter(row => !entries.get(row)?.confirmed) : []
    if (!unknown.length) return undefined
    // Field by field, not row by row: it may wait once too often, but does not compare every pair. A missing field could have any value.
    const found = [...collection.fields.values()]
      .filter(({ name }) => unknown.every(row => row[name] !== undefined))
      .map(field => ({ field, ranks: new Set(unknown.map(row => rankOf(field, row[field.name]))) }))
    const twins = creates.filter(({ write: { values } }) =>
      found.every(
        ({ field, ranks }) =>
          !(field.name in values) || ranks.has(rankOf(field, values[field.name])),
      ),
    )
    return twins.length ? Promise.all(twins.map(({ inFlight }) => inFlight)) : undefined
  }

  /** Ends a mutation, whose writes have been dealt with. */
  close(mutation: Mutation, outcome?: MutationOutcome): void {
    if (!this.pending.delete(mutation)) return
    for (const listener of this.onComplete) listener(mutation, outcome)
  }

  #creatorOf(collection: Collection, key: Row): string | undefined {
    const pending = hasKey(collection, key)
      ? this.cache.tables.get(collection)?.entries.get(key)?.pending
      : undefined
    // Only a create that is first can be what makes the row, short of a delete before it.
    return (pending?.slice(0, 2) as RowWrite[] | undefined)?.find(({ type }) => type === 'create')
      ?.owner
  }

  #resolvePlaceholders(write: RowWrite): void {
    for (const part of ['key', 'values', 'shown'] as const) {
      write[part] = this.placeholders.resolve(write[part])
    }
    const { entry, collection, key } = write
    if (!entry) return
    // A composite key may hold the key of a parent.
    this.cache.table(collection).rekey(entry, keyOf(collection, key))
    this.cache.table(collection).replay(entry)
  }
}
