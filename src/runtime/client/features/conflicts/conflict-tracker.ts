/**
 * Detects and resolves conflicts between this client's updates and other people's.
 *
 * An update to a collection with a strategy carries a `base`: the values that its author saw in the
 * fields that it changes. The server leaves alone each field that no longer has its base value, and
 * names those fields in the outcome. The strategy then decides: 'server' drops the local values, a
 * function merges them, and 'manual' lists the conflict for the app.
 *
 * Invariants:
 * - A row has at most one conflict. A later one is merged into it, and keeps the earliest base.
 * - A conflict stays stored until the write that resolves it is confirmed or queued on disk, so a
 *   crash cannot lose both.
 * - A resolving write has the remote values as its base. If the row has changed again, that is a
 *   new conflict.
 * - A strategy function runs only when the row has no pending writes, which could add to the
 *   conflict.
 */
import {
  type Catalog,
  type Collection,
  collectionOf,
  pick,
  type Row,
} from '../../../model/schema/catalog'
import type { MutationOutcome } from '../../../model/protocol/mutations'
import { keyOf, parseKey } from '../../../model/values/keys'
import { decodeRow, encodeRow, sameValue } from '../../../model/values/values'
import type { Cache } from '../../cache/cache'
import type { Mutation } from '../../mutations/mutation'
import type { RowWrite, Write } from '../../mutations/row-write'
import { type WriteDeps, writeOne } from '../../mutations/writes'
import type { Notifier } from '../../notifier'
import type { Conflict, ConflictStrategy } from '../../types/settings'
import type { ConflictRecord, ConflictsPeer, KeyValueStore } from '../peers'

interface ConflictDeps extends WriteDeps {
  catalog: Catalog
  cache: Cache
  notifier: Notifier
}

export class ConflictTracker implements ConflictsPeer {
  /** The conflicts that wait for the app. */
  list: Conflict[] = []
  readonly #deps: ConflictDeps
  /** A collection that simply overwrites has no entry. */
  readonly #strategies: Map<Collection, ConflictStrategy>
  /** The open conflicts, by `collection/key`. */
  #store = this.#createMemoryStore()
  /** The conflicts whose resolving write is under way. */
  readonly #resolving = new Set<ConflictRecord>()
  /** The conflicts on which the strategy function has thrown. They count as manual. */
  readonly #failed = new WeakSet<ConflictRecord>()

  constructor(deps: ConflictDeps, strategies: Map<Collection, ConflictStrategy>) {
    this.#deps = deps
    this.#strategies = strategies
    deps.mutations.filters.add((write, stated) => this.#addBase(write, stated))
    deps.mutations.onComplete.add((mutation, outcome) => this.#onComplete(mutation, outcome))
  }

  /** Starts over with no conflicts, for another user. */
  reset(): void {
    this.#store = this.#createMemoryStore()
    this.refresh()
  }

  persistIn(store: KeyValueStore<ConflictRecord>): void {
    this.#store = store
  }

  readonly refresh = (): void => {
    this.list = [...this.#store.values]
      .filter(([, record]) => !this.#resolving.has(record) && this.#isManual(record))
      .map(([id, record]) => this.#toConflict(id, record))
    this.#deps.notifier.notify(this)
  }

  review(): void {
    for (const [id, record] of this.#store.values) {
      const strategy = this.#strategyOf(record)
      if (typeof strategy !== 'function') continue
      if (this.#resolving.has(record) || this.#failed.has(record)) continue
      if (this.#hasPendingWrites(id, record)) continue

      try {
        const patch = strategy(this.#decode(record))
        // A refusal of the merged values is handled like that of any other write.
        this.#resolve(id, record, patch).catch(() => {})
      } catch (error) {
        console.error(
          `[nuxt-drizzle-store] The "conflicts" function of "${record.collection}" failed, ` +
            'so the conflict is left to $conflicts.',
          error,
        )
        this.#failed.add(record)
        this.refresh()
      }
    }
  }

  #createMemoryStore(): KeyValueStore<ConflictRecord> {
    const values = new Map<string, ConflictRecord>()
    return {
      values,
      set: (id, record) => {
        if (record) values.set(id, record)
        else values.delete(id)
        this.refresh()
      },
    }
  }

  /** A stored conflict may name a collection that the schema no longer has. */
  #strategyOf(record: ConflictRecord): ConflictStrategy | undefined {
    const collection = this.#deps.catalog.get(record.collection)
    return collection && this.#strategies.get(collection)
  }

  #collectionOf(record: ConflictRecord): Collection {
    return collectionOf(this.#deps.catalog, record.collection)
  }

  #isManual(record: ConflictRecord): boolean {
    return this.#failed.has(record) || this.#strategyOf(record) === 'manual'
  }

  #hasPendingWrites(id: string, record: ConflictRecord): boolean {
    const key = id.slice(`${record.collection}/`.length)
    const { entries } = this.#deps.cache.table(this.#collectionOf(record))
    return !!entries.get(key)?.pending
  }

  #addBase(write: RowWrite, { seen }: Write): void {
    const { type, collection, values, before } = write
    if (type !== 'update' || write.base || !this.#strategies.has(collection)) return

    const changedFields = [...collection.fields.values()].filter(({ name }) => name in values)
    const base = pick({ ...before, ...seen }, changedFields)
    if (Object.keys(base).length) write.base = encodeRow(collection, base)
  }

  #onComplete(mutation: Mutation, outcome: MutationOutcome | undefined): void {
    // The tab that has sent the mutation records its conflicts.
    if (mutation.isCompletedElsewhere) return

    // A mutation that yields, such as an undo, accepts the other person's values.
    if (outcome && !mutation.head.yields) this.#collectConflicts(mutation, outcome)
    // The review waits until the other mutations of the same response have completed too.
    if (this.#store.values.size) queueMicrotask(() => this.review())
  }

  #collectConflicts(mutation: Mutation, { changes }: MutationOutcome): void {
    if (!changes?.some(change => change.conflicts)) return

    // The outcome has the changes in the order of the writes.
    const { writes = [] } = mutation.toMessage()
    changes.forEach(({ collection, record: remote, conflicts: names = [] }, position) => {
      if (!names.length) return
      const { base = {}, item = {} } = writes[position] ?? {}
      this.#add({ collection, remote, base: pickNames(base, names), local: pickNames(item, names) })
    })
  }

  #add(record: ConflictRecord): void {
    const { base, local, remote, key, fields } = this.#decode(record)

    // A codec may store one value in many ways, so the server can report a field that nobody else
    // has changed. Only the client can tell, and it sends such a field again.
    const unchanged = fields.filter(name => sameValue(base[name], remote[name]))
    if (unchanged.length) this.#write(record, pickNames(local, unchanged)).catch(() => {})

    const conflicting = fields.filter(
      name => !unchanged.includes(name) && !sameValue(local[name], remote[name]),
    )
    if (!conflicting.length || this.#strategyOf(record) === 'server') return

    const id = `${record.collection}/${key}`
    const stored = this.#store.values.get(id)
    const earlier = stored && !this.#resolving.has(stored) ? stored : undefined
    this.#store.set(id, {
      ...record,
      base: { ...pickNames(record.base, conflicting), ...earlier?.base },
      local: { ...earlier?.local, ...pickNames(record.local, conflicting) },
    })
  }

  #decode(record: ConflictRecord): Omit<Conflict, 'id' | 'resolve'> {
    const collection = this.#collectionOf(record)
    const base = decodeRow(collection, record.base)
    const local = decodeRow(collection, record.local)
    const remote = decodeRow(collection, record.remote)
    const key = keyOf(collection, remote)
    return { collection: collection.name, key, fields: Object.keys(local), base, local, remote }
  }

  #toConflict(id: string, record: ConflictRecord): Conflict {
    const resolve: Conflict['resolve'] = choice => {
      if (choice === 'local') return this.#resolve(id, record, this.#decode(record).local)
      return this.#resolve(id, record, choice === 'remote' ? {} : choice)
    }
    return { id, ...this.#decode(record), resolve }
  }

  /** Writes the fields of the patch that differ from the remote row, and removes the conflict. */
  async #resolve(id: string, record: ConflictRecord, patch: Row): Promise<void> {
    // A switch of user may replace `#store` during the write.
    const store = this.#store
    const isCurrent = (): boolean => store.values.get(id) === record
    if (!isCurrent() || this.#resolving.has(record)) return

    const { remote } = this.#decode(record)
    const changed = Object.keys(patch).filter(name => !sameValue(patch[name], remote[name]))
    this.#resolving.add(record)
    this.refresh()
    try {
      if (changed.length) await this.#write(record, pickNames(patch, changed))
      if (isCurrent()) store.set(id, undefined)
    } finally {
      this.#resolving.delete(record)
      this.refresh()
    }
  }

  async #write(record: ConflictRecord, item: Row): Promise<unknown> {
    const collection = this.#collectionOf(record)
    const key = parseKey(collection, record.remote)
    const base = pickNames(record.remote, Object.keys(item))
    return writeOne(this.#deps, collection, { type: 'update', key, item, base })
  }
}

function pickNames(row: Row, names: string[]): Row {
  return Object.fromEntries(names.map(name => [name, row[name]]))
}
