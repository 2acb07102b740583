import { type Catalog, type Collection, pick, type Row } from '../../../model/schema/catalog'
import { keyOf, parseKey } from '../../../model/values/keys'
import type { MutationOutcome } from '../../../model/protocol/mutations'
import { decodeRow, encodeRow, sameValue } from '../../../model/values/values'
import type { Feature } from '../../engine'
import type { CollectionSettings, Conflict, ConflictStrategy } from '../../types/settings'
import type { Mutation } from '../../mutations/mutation'
import type { RowWrite, Write } from '../../mutations/row-write'
import { type WriteDeps, writeOne } from '../../mutations/writes'
import { follow, type Notifier } from '../../notifier'
import type { Cache } from '../../cache/cache'
import type { ConflictRecord, ConflictsPeer, KeyValueStore } from '../peers'

/** Applies what the app has said about its collections, and adds `store.$conflicts`. */
export function collectionSettings(
  settings: Record<string, CollectionSettings | undefined>,
): Feature<{ conflicts: ConflictsPeer }> {
  return engine => {
    const strategies = new Map<Collection, ConflictStrategy>()
    for (const [name, { codec, conflicts = 'last-write' } = {}] of Object.entries(settings)) {
      const collection = engine.catalog.get(name)
      if (
        typeof conflicts !== 'function' &&
        !['last-write', 'client', 'server', 'manual'].includes(conflicts)
      ) {
        throw new TypeError(
          `The "conflicts" of "${name}" are 'last-write', 'client', 'server', 'manual' or a function.`,
        )
      }
      if (!collection) continue
      collection.codec = codec
      // The write that arrives last is this one, so both of these simply write.
      if (conflicts !== 'last-write' && conflicts !== 'client') {
        strategies.set(collection, conflicts)
      }
    }

    const conflicts = new Conflicts(engine, strategies)
    const $conflicts = {
      get list() {
        engine.notifier.track(conflicts)
        return conflicts.list
      },
      subscribe: (callback: () => void) => follow(engine.notifier, conflicts, callback),
    }
    return { conflicts, members: () => ({ $conflicts }), onUserSwitch: () => conflicts.forget() }
  }
}

interface ConflictsDeps extends WriteDeps {
  catalog: Catalog
  cache: Cache
  notifier: Notifier
}

/** Has the server compare what each update's author saw with what the row has, and deals with the fields that differ. */
class Conflicts implements ConflictsPeer {
  list: Conflict[] = []
  #shelf!: KeyValueStore<ConflictRecord>
  /** Those whose answer is being stored. They stay on the shelf until it is, so that a crash loses neither. */
  readonly #resolving = new Set<ConflictRecord>()
  /** Those on which the app's function has thrown. */
  readonly #failed = new WeakSet<ConflictRecord>()

  constructor(
    private readonly deps: ConflictsDeps,
    private readonly strategies: Map<Collection, ConflictStrategy>,
  ) {
    this.forget()
    deps.mutations.filters.add((write, stated) => this.#addBase(write, stated))
    deps.mutations.onComplete.add(
      (mutation, outcome) => mutation.isCompletedElsewhere || this.#take(mutation, outcome),
    )
  }

  /** For a change of user. */
  forget(): void {
    const values = new Map<string, ConflictRecord>()
    this.#shelf = {
      values,
      set: (key, value) => [value ? values.set(key, value) : values.delete(key), this.refresh()],
    }
    this.refresh()
  }

  persistIn(store: KeyValueStore<ConflictRecord>): void {
    this.#shelf = store
  }

  readonly refresh = (): void => {
    const open = [...this.#shelf.values].filter(
      ([, record]) => !this.#resolving.has(record) && this.#isManual(record),
    )
    this.list = open.map(([id, record]) => ({
      id,
      ...this.#describe(record),
      resolve: choice =>
        this.#resolve(
          id,
          record,
          choice === 'local' ? this.#describe(record).local : choice === 'remote' ? {} : choice,
        ),
    }))
    this.deps.notifier.notify(this)
  }

  /** Has its function settle each conflict whose row has no more writes on their way. */
  review(): void {
    for (const [id, record] of this.#shelf.values) {
      const collection = this.deps.catalog.get(record.collection)
      const strategy = collection && this.strategies.get(collection)
      if (
        typeof strategy !== 'function' ||
        this.#resolving.has(record) ||
        this.#failed.has(record)
      ) {
        continue
      }
      if (
        this.deps.cache.table(collection!).entries.get(id.slice(record.collection.length + 1))
          ?.pending
      ) {
        continue
      }
      try {
        // A refusal of what it gives is like that of any write.
        this.#resolve(id, record, strategy(this.#describe(record))).catch(() => {})
      } catch (error) {
        console.error(
          `[nuxt-drizzle-store] The "conflicts" function of "${record.collection}" failed, so the conflict is left to $conflicts.`,
          error,
        )
        this.#failed.add(record)
        this.refresh()
      }
    }
  }

  #isManual(record: ConflictRecord): boolean {
    return (
      this.#failed.has(record) ||
      this.strategies.get(this.deps.catalog.get(record.collection)!) === 'manual'
    )
  }

  #addBase(write: RowWrite, { seen }: Write): void {
    const { type, collection, values, before } = write
    if (type !== 'update' || write.base || !this.strategies.has(collection)) return
    const base = pick(
      { ...before, ...seen },
      [...collection.fields.values()].filter(({ name }) => name in values),
    )
    if (Object.keys(base).length) write.base = encodeRow(collection, base)
  }

  #take(mutation: Mutation, outcome: MutationOutcome | undefined): void {
    if (outcome?.changes?.some(change => change.conflicts) && !mutation.head.yields) {
      const { writes = [] } = mutation.toMessage()
      outcome.changes.forEach(({ collection, record: remote, conflicts = [] }, position) => {
        const { base = {}, item = {} } = writes[position] ?? {}
        if (conflicts.length) {
          this.#note({
            collection,
            remote,
            base: only(base, conflicts),
            local: only(item, conflicts),
          })
        }
      })
    }
    // Later, when the writes that were answered along with this one have been settled too.
    if (this.#shelf.values.size) queueMicrotask(() => this.review())
  }

  #note(record: ConflictRecord): void {
    const collection = this.deps.catalog.get(record.collection)!
    const { base, local, remote, key } = this.#describe(record)
    // A codec may store one value in many ways, which only the client can tell.
    const unchanged = Object.keys(local).filter(name => sameValue(base[name], remote[name]))
    const names = Object.keys(local).filter(
      name => !unchanged.includes(name) && !sameValue(local[name], remote[name]),
    )
    if (unchanged.length) this.#write(record, only(local, unchanged)).catch(() => {})
    if (!names.length || this.strategies.get(collection) === 'server') return
    const id = `${collection.name}/${key}`
    const earlier = this.#shelf.values.get(id)
    const kept = earlier && !this.#resolving.has(earlier) ? earlier : undefined
    this.#shelf.set(id, {
      ...record,
      base: { ...only(record.base, names), ...kept?.base },
      local: { ...kept?.local, ...only(record.local, names) },
    })
  }

  #describe(record: ConflictRecord): Omit<Conflict, 'id' | 'resolve'> {
    const collection = this.deps.catalog.get(record.collection)!
    const [base, local, remote] = [record.base, record.local, record.remote].map(row =>
      decodeRow(collection, row),
    ) as [Row, Row, Row]
    return {
      collection: collection.name,
      key: keyOf(collection, remote),
      fields: Object.keys(local),
      base,
      local,
      remote,
    }
  }

  async #resolve(id: string, record: ConflictRecord, patch: Row): Promise<void> {
    const shelf = this.#shelf
    if (shelf.values.get(id) !== record || this.#resolving.has(record)) return
    const { remote } = this.#describe(record)
    const changed = Object.keys(patch).filter(name => !sameValue(patch[name], remote[name]))
    this.#resolving.add(record)
    this.refresh()
    try {
      if (changed.length) await this.#write(record, only(patch, changed))
      if (shelf.values.get(id) === record) shelf.set(id, undefined)
    } finally {
      this.#resolving.delete(record)
      this.refresh()
    }
  }

  /** If the row has changed yet again, that is a new conflict. */
  async #write({ collection: name, remote }: ConflictRecord, item: Row): Promise<unknown> {
    const collection = this.deps.catalog.get(name)!
    return writeOne(this.deps, collection, {
      type: 'update',
      key: parseKey(collection, remote),
      item,
      base: only(remote, Object.keys(item)),
    })
  }
}

function only(row: Row, names: string[]): Row {
  return Object.fromEntries(names.map(name => [name, row[name]]))
}
