import { type Collection, pick, type Row } from '../../model/catalog'
import { StoreError } from '../../model/errors'
import { hasKey, keyOf, parseKey } from '../../model/keys'
import { rankOf } from '../../model/ordering'
import { decodeRow, encodeRow, sameValue } from '../../model/values'
import type { Cache } from '../cache/cache'
import { applyChange } from '../cache/changes'
import type { Entry } from '../cache/entry'
import { isNewer, type Stamp, stampNow } from '../cache/stamp'
import type { Presenter } from '../queries/presenter'
import type { Answer, Remote } from '../sync/remote'
import { userChanged } from '../sync/session'
import { defaultsOf, shownValues, valuesToWrite } from './draft'
import { Mutation, type MutationType } from './mutation'
import { Placeholders } from './placeholders'

/** A write as the app states it. */
export interface Write {
  type: MutationType
  key?: unknown
  item?: unknown
}

const CHANGE_TYPES = { create: 'created', update: 'updated', delete: 'deleted' } as const

/**
 * The pending writes of one store. They show at once, and reach the server in the order of the calls: a write is sent
 * when those before it have been answered, or in the same batch as they are.
 */
export class Mutations {
  readonly placeholders = new Placeholders()
  readonly #waiting = new Set<Mutation>()
  readonly #sent = new Set<Mutation>()

  constructor(private readonly cache: Cache, private readonly remote: Remote, private readonly presenter: Presenter) {}

  get size(): number {
    return this.#waiting.size + this.#sent.size
  }

  /** Accepts all of the writes, or throws and accepts none. */
  enqueue(collection: Collection, writes: Write[], { optimistic, isBatched }: { optimistic: boolean, isBatched: boolean }): Promise<Row>[] {
    const table = this.cache.table(collection)
    const mutations = writes.map(write => this.#prepare(collection, write, isBatched))
    this.cache.batch(() => {
      for (const mutation of mutations) {
        this.#waiting.add(mutation)
        for (const placeholder of this.#awaitedBy(mutation)) placeholder.followers.add(() => this.#resolvePlaceholders(mutation))
        if (optimistic && hasKey(collection, mutation.key)) table.addPending(mutation.entry = table.entryOf(mutation.key), mutation)
      }
    })
    this.#sendNext()
    return mutations.map(mutation => mutation.promise)
  }

  /** Takes every write off the screen. Those that have not been sent never will be. */
  abandon(): void {
    for (const mutation of this.#waiting) this.#fail(mutation, userChanged())
    for (const mutation of this.#sent) {
      const { entry, collection } = mutation
      if (!entry) continue
      mutation.entry = undefined
      this.cache.table(collection).removePending(entry, mutation)
      this.cache.table(collection).replay(entry, true)
    }
  }

  /** The entries that show pending writes. */
  entriesOf(collection: Collection): Entry[] {
    return [...this.#sent, ...this.#waiting].flatMap(mutation => (mutation.collection === collection && mutation.entry) || [])
  }

  /** Resolves when the writes that are now on their way have been answered. */
  awaitSent(collection: Collection): Promise<unknown> {
    return Promise.allSettled([...this.#sent].filter(mutation => mutation.collection === collection).map(mutation => mutation.promise))
  }

  /**
   * A read or a frame can bring a new row before the answer that tells its key, and it would then be shown twice.
   * This gives what to wait for if one of the rows may be such a row.
   */
  awaitTwins(collection: Collection, rows: Row[]): Promise<unknown> | undefined {
    const { entries } = this.cache.table(collection)
    const creates = [...this.#sent].filter(mutation => mutation.collection === collection && mutation.entry && mutation.assigns.size)
    const unknown = creates.length ? rows.filter(row => !entries.get(keyOf(collection, row))?.confirmed) : []
    if (!unknown.length) return undefined
    // Field by field, not row by row: it may wait once too often, but does not compare every pair. A missing field could have any value.
    const found = [...collection.fields.values()]
      .filter(({ name }) => unknown.every(row => row[name] !== undefined))
      .map(field => ({ field, ranks: new Set(unknown.map(row => rankOf(field, row[field.name]))) }))
    const twins = creates.filter(({ values, shown }) => found.every(({ field, ranks }) => !(field.name in values) || ranks.has(rankOf(field, shown[field.name]))))
    return twins.length ? Promise.allSettled(twins.map(mutation => mutation.promise)) : undefined
  }

  #prepare(collection: Collection, { type, key: keyInput, item }: Write, isBatched: boolean): Mutation {
    if (!collection.key.length) throw new StoreError('read_only', `Collection "${collection.name}" has no primary key, so it is read-only. Add one to write to it.`)
    if (type === 'create') {
      const values = this.placeholders.resolve(valuesToWrite(collection, item))
      const mutation = new Mutation(type, collection, {}, values, { ...defaultsOf(collection), ...shownValues(collection, values) }, isBatched)
      for (const field of collection.key) {
        const placeholder = (mutation.shown[field.name] ?? null) === null ? this.placeholders.create(field) : undefined
        if (!placeholder) continue
        mutation.assigns.set(field.name, placeholder)
        mutation.shown[field.name] = placeholder.value
      }
      mutation.key = pick(mutation.shown, collection.key)
      return mutation
    }

    const key = this.placeholders.resolve(parseKey(collection, keyInput))
    const current = this.cache.table(collection).entries.get(keyOf(collection, key))?.row ?? {}
    const values = type === 'update' ? this.placeholders.resolve(valuesToWrite(collection, item, current)) : {}
    const shown = shownValues(collection, values)
    for (const { name } of collection.key) {
      Reflect.deleteProperty(shown, name)
      if (keyInput === item || sameValue(values[name], key[name])) Reflect.deleteProperty(values, name)
    }
    return new Mutation(type, collection, key, values, shown, isBatched)
  }

  #awaitedBy({ type, key, values }: Mutation): ReturnType<Placeholders['awaitedBy']> {
    return this.placeholders.awaitedBy([...type === 'create' ? [] : Object.values(key), ...Object.values(values)])
  }

  #resolvePlaceholders(mutation: Mutation): void {
    if (!this.#waiting.has(mutation)) return
    if (this.#awaitedBy(mutation).some(({ state }) => state === 'failed')) return this.#fail(mutation, dependencyError(mutation))
    for (const part of ['key', 'values', 'shown'] as const) mutation[part] = this.placeholders.resolve(mutation[part])
    const { entry, collection, key } = mutation
    if (!entry) return
    // A composite key may hold the key of a parent.
    this.cache.table(collection).rekey(entry, keyOf(collection, key))
    this.cache.table(collection).replay(entry)
  }

  #sendNext(): void {
    for (const mutation of this.#waiting) {
      const [inFlight] = this.#sent
      const awaited = this.#awaitedBy(mutation)
      if (awaited.some(({ state }) => state === 'failed')) this.cache.batch(() => this.#fail(mutation, dependencyError(mutation)))
      else if (inFlight && (awaited.length || !inFlight.isBatched || !mutation.isBatched)) return
      else void this.#send(mutation)
    }
  }

  async #send(mutation: Mutation): Promise<void> {
    const { type, collection, key, values, isBatched } = mutation
    this.#waiting.delete(mutation)
    this.#sent.add(mutation)
    const sentAt = stampNow()
    const operation = { type, collection, key: type === 'create' ? undefined : key, item: type === 'delete' ? undefined : encodeRow(collection, values) }
    await this.remote.send(operation, isBatched).then(
      answer => this.cache.batch(() => this.#confirm(mutation, answer, sentAt)),
      (error: StoreError) => this.cache.batch(() => this.#fail(mutation, error)),
    ).finally(() => this.#sendNext())
  }

  #confirm(mutation: Mutation, { result, version, hidden }: Answer, sentAt: Stamp): void {
    const { type, collection, entry, assigns } = mutation
    const table = this.cache.table(collection)
    const row = { ...!assigns.size && mutation.key, ...decodeRow(collection, Object(result)) }
    if (!hasKey(collection, row)) return this.#fail(mutation, new StoreError('internal', `The server answered a write to "${collection.name}" without the row's key. A hook must not remove it.`))

    this.#sent.delete(mutation)
    if (entry) {
      table.removePending(entry, mutation)
      table.rekey(entry, keyOf(collection, row))
      // A hook or a trigger may replace a key that seemed to be known.
      for (const later of entry.pending as Mutation[] | undefined ?? []) later.key = later.type === 'create' ? later.key : pick(row, collection.key)
    }
    if (isNewer(this.cache.clearedAt, sentAt)) {
      // The answer is from before the cache was cleared, perhaps for another user.
      if (entry) table.replay(entry, true)
      table.doubt(row, stampNow())
    }
    else {
      applyChange(this.cache, { collection, type: hidden ? 'deleted' : CHANGE_TYPES[type], row, stamp: stampNow(version), sentAt, changed: changedFields(mutation, row, table.entryOf(row).confirmed) })
    }
    for (const [name, placeholder] of assigns) this.placeholders.settle(placeholder, row[name])
    mutation.resolve(this.presenter.dress(collection, { ...row }, row, entry && { identity: entry.identity }))
  }

  #fail(mutation: Mutation, error: StoreError): void {
    const { type, collection, entry, key, shown, assigns } = mutation
    const table = this.cache.table(collection)
    const wasSent = this.#sent.delete(mutation)
    this.#waiting.delete(mutation)
    mutation.reject(error)
    if (entry) {
      table.removePending(entry, mutation)
      // Later writes were meant for the row that was refused, not for one that has its key already.
      const later = type === 'create' ? entry.pending as Mutation[] | undefined : undefined
      for (const other of later ?? []) {
        if (other.type === 'create') break
        if (this.#waiting.has(other)) this.#fail(other, dependencyError(other))
      }
      table.replay(entry, true)
      if (type === 'update') table.report({ stamp: stampNow(), states: [entry.row ?? key], changed: Object.keys(shown) })
    }
    for (const placeholder of assigns.values()) this.placeholders.settle(placeholder, undefined)
    // After a 5xx or a lost answer the write may stand all the same. After a 404 the cached row is out of date.
    if (wasSent && (error.statusCode >= 500 || error.isCommitted || error.code === 'row_not_found')) table.doubt(assigns.size ? {} : key, stampNow())
  }
}

/** Hooks and `$onUpdate` may change more than the patch did, which only the row as it was can tell. */
function changedFields({ type, values }: Mutation, row: Row, before: Row | undefined): string[] | undefined {
  return type === 'update' && before ? Object.keys(row).filter(name => name in values || !sameValue(row[name], before[name])) : undefined
}

function dependencyError({ collection }: Mutation): StoreError {
  return new StoreError('dependency_failed', `This write to "${collection.name}" refers to a row whose creation failed, so it was not sent.`)
}
