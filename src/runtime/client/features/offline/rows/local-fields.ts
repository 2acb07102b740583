/**
 * The fields that stay on the device. They are taken out of each write before it is queued, stored
 * by row, and put on top of each row that the app sees.
 */
import type { Catalog, Collection, Row } from '../../../../model/schema/catalog'
import { keyOf } from '../../../../model/values/keys'
import { tag, untag } from '../../../../model/values/values'
import type { Cache } from '../../../cache/cache'
import type { Table } from '../../../cache/table'
import type { Mutation } from '../../../mutations/mutation'
import type { PendingMutations } from '../../../mutations/pending-mutations'
import type { RowWrite } from '../../../mutations/row-write'
import type { CollectionSettings } from '../../../types/settings'
import type { Disk } from '../disk/disk'
import { LOCAL } from '../disk/records'
import { StoredMap } from '../disk/stored-map'
import type { WriteBuffer } from '../disk/write-buffer'

interface LocalFieldsDeps {
  catalog: Catalog
  cache: Cache
  mutations: Pick<PendingMutations, 'filters' | 'onComplete'>
}

export class LocalFields {
  /** The tagged values of each row, by the id that `idOf` gives. */
  readonly values: StoredMap<Row>
  readonly #deps: LocalFieldsDeps
  /** The default values, for each collection that has local fields. */
  readonly #defaults = new Map<Collection, Row>()

  constructor(
    deps: LocalFieldsDeps,
    disk: Disk,
    buffer: WriteBuffer,
    collections: ReadonlyMap<Collection, CollectionSettings>,
  ) {
    this.#deps = deps
    this.values = new StoredMap(disk, buffer, LOCAL, id => this.#replayRow(id))
    deps.mutations.filters.add(this.#extractFromWrite)
    deps.mutations.onComplete.add(this.#followKeys)

    for (const [collection, { localFields }] of collections) {
      if (!localFields) continue
      this.#defaults.set(collection, localFields)
      this.#setDecorator(collection, ({ key, identity }, row) => {
        // Until a create is completed, the row's values are under the key that it had first.
        const values =
          this.values.get(idOf(collection, key)) ?? this.values.get(idOf(collection, identity))
        return { ...row, ...localFields, ...(untag(values) as Row) }
      })
    }
  }

  close(): void {
    this.#deps.mutations.filters.delete(this.#extractFromWrite)
    this.#deps.mutations.onComplete.delete(this.#followKeys)
    for (const collection of this.#defaults.keys()) this.#setDecorator(collection, undefined)
  }

  readonly #extractFromWrite = (write: RowWrite): void => {
    const { type, collection, key, values, base, shown } = write
    const names = Object.keys(this.#defaults.get(collection) ?? {}).filter(name => name in values)
    if (!names.length) return

    const id = idOf(collection, keyOf(collection, key))
    const localValues = Object.fromEntries(names.map(name => [name, values[name]]))
    this.values.set(id, { ...this.values.get(id), ...(tag(localValues) as Row) })

    for (const name of names) {
      for (const row of [values, shown, base ?? {}]) Reflect.deleteProperty(row, name)
    }
    // An update of nothing but local fields needs no request, if the row is known to exist.
    write.isVoid = type === 'update' && !Object.keys(values).length && !!write.before
  }

  /** Moves a created row's values to its real key, and removes the values of a deleted row. */
  readonly #followKeys = ({ writes, isCompletedElsewhere }: Mutation, outcome: unknown): void => {
    if (!outcome || isCompletedElsewhere) return

    for (const { type, collection, key, shown } of writes) {
      if (!this.#defaults.has(collection) || type === 'update') continue
      const newId = idOf(collection, keyOf(collection, key))
      const oldId = idOf(collection, keyOf(collection, type === 'create' ? shown : key))
      const values = this.values.get(oldId)
      if (!values) continue

      const hasMoved = oldId !== newId
      if (hasMoved) this.values.set(newId, values)
      if (hasMoved || type === 'delete') this.values.set(oldId, undefined)
    }
  }

  #setDecorator(collection: Collection, decorate: Table['decorate']): void {
    const { cache } = this.#deps
    const table = cache.table(collection)
    table.decorate = decorate
    cache.batch(() => table.entries.forEach(entry => table.replay(entry)))
  }

  #replayRow(id: string): void {
    const { cache, catalog } = this.#deps
    const [name, key] = JSON.parse(id) as [string, string]
    // The values may be from a build that had another schema.
    const collection = catalog.get(name)
    const table = collection && cache.tables.get(collection)
    const entry = table?.entries.get(key)
    if (table && entry) cache.batch(() => table.replay(entry))
  }
}

function idOf({ name }: Collection, key: string): string {
  return JSON.stringify([name, key])
}
