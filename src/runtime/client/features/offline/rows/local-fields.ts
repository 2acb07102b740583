import type { Catalog, Collection, Row } from '../../../../model/schema/catalog'
import { keyOf } from '../../../../model/values/keys'
import { tag, untag } from '../../../../model/values/values'
import type { Mutation } from '../../../mutations/mutation'
import type { RowWrite } from '../../../mutations/row-write'
import type { Table } from '../../../cache/table'
import type { Cache } from '../../../cache/cache'
import type { PendingMutations } from '../../../mutations/pending-mutations'
import type { Disk } from '../disk/disk'
import type { WriteBuffer } from '../disk/write-buffer'
import { LOCAL } from '../disk/records'
import { StoredMap } from '../disk/stored-map'

interface LocalFieldsDeps {
  catalog: Catalog
  cache: Cache
  mutations: PendingMutations
}

/** The fields that stay on the device. They are taken out of each write, and put on top of each row. */
export class LocalFields {
  readonly values: StoredMap<Row>

  constructor(
    private readonly deps: LocalFieldsDeps,
    disk: Disk,
    journal: WriteBuffer,
    private readonly defaults: Map<Collection, Row>,
  ) {
    this.values = new StoredMap(disk, journal, LOCAL, id => this.#show(id))
    deps.mutations.filters.add(this.#filter)
    deps.mutations.onComplete.add(this.#follow)
    for (const [collection, fields] of defaults) {
      // Until its new key is settled, a row's values are under the one that it had first.
      this.#decorate(collection, ({ key, identity }, row) => ({
        ...row,
        ...fields,
        ...(untag(
          this.values.values.get(idOf(collection, key)) ??
            this.values.values.get(idOf(collection, identity)),
        ) as Row),
      }))
    }
  }

  close(): void {
    this.deps.mutations.filters.delete(this.#filter)
    this.deps.mutations.onComplete.delete(this.#follow)
    for (const collection of this.defaults.keys()) this.#decorate(collection, undefined)
  }

  readonly #filter = (write: RowWrite): void => {
    const { type, collection, key, values, base, shown } = write
    const names = Object.keys(this.defaults.get(collection) ?? {}).filter(name => name in values)
    if (!names.length) return
    const id = idOf(collection, keyOf(collection, key))
    this.values.set(id, {
      ...this.values.values.get(id),
      ...(tag(Object.fromEntries(names.map(name => [name, values[name]]))) as Row),
    })
    for (const name of names) {
      for (const row of [values, shown, base ?? {}]) Reflect.deleteProperty(row, name)
    }
    write.isVoid = type === 'update' && !Object.keys(values).length && !!write.before
  }

  /** A new row takes its values along to its real key, and a deleted one takes them away. */
  readonly #follow = (
    { writes, isCompletedElsewhere: isSettledElsewhere }: Mutation,
    outcome: unknown,
  ): void => {
    for (const { type, collection, key, shown } of outcome && !isSettledElsewhere ? writes : []) {
      if (!this.defaults.has(collection) || type === 'update') continue
      const [from, to] = [type === 'create' ? shown : key, key].map(row =>
        idOf(collection, keyOf(collection, row)),
      ) as [string, string]
      const values = this.values.values.get(from)
      if (values && type === 'create' && from !== to) this.values.set(to, values)
      if (values && (type === 'delete' || from !== to)) this.values.set(from, undefined)
    }
  }

  #decorate(collection: Collection, decorate: Table['decorate']): void {
    const { cache } = this.deps
    const table = Object.assign(cache.table(collection), { decorate })
    cache.batch(() => table.entries.forEach(entry => table.replay(entry)))
  }

  #show(id: string): void {
    const { cache, catalog } = this.deps
    const [name, key] = JSON.parse(id) as [string, string]
    const table = cache.tables.get(catalog.get(name)!)
    const entry = table?.entries.get(key)
    if (entry) cache.batch(() => table!.replay(entry))
  }
}

function idOf({ name }: Collection, key: string): string {
  return JSON.stringify([name, key])
}
