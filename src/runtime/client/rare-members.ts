/** A lazy part: the members that read and write the cache by hand, and those only rstore has. */
import { checkOptions } from '../model/call-options'
import { type Catalog, type Collection, isRecord, type Row } from '../model/schema/catalog'
import { hasKey, parseKey } from '../model/values/keys'
import { addUnsupported } from '../model/unsupported-members'
import { decodeRow } from '../model/values/values'
import { type CacheDeps, findCollection, getKey, type Methods, rareMembers } from './api'
import { stampNow } from './cache/stamp'
import { unsupportedMembers } from './lazy-part'
import { requestBuilder } from './queries/request'
import { peek } from './queries/reads'

export function provideRareMembers(): void {
  unsupportedMembers.provide(addUnsupported)
  rareMembers.provide({
    cacheApi: deps => addUnsupported('$cache', cacheMethods(deps)),
    describeCollections,
    writeItem,
  })
}

function describeCollections(catalog: Catalog): object[] {
  return [...catalog.values()].map(collection =>
    addUnsupported('collection', {
      name: collection.name,
      getKey: (item: Row) => getKey(collection, item),
    }),
  )
}

/** All that the methods of `$cache` take. */
interface CacheCall {
  collection: unknown
  key: unknown
  item: Row
  items: Row[]
  keys?: unknown[]
  filter?: (row: Row) => unknown
  limit?: number
}

function cacheMethods(deps: CacheDeps): Methods {
  const method = (known: string[], run: (collection: Collection, call: CacheCall) => unknown) => {
    return (call: CacheCall) => {
      checkOptions(call, ['collection', ...known])
      return run(findCollection(deps.catalog, call.collection), call)
    }
  }
  const read = (collection: Collection, key: unknown): Row[] => {
    return peek(deps, collection, requestBuilder.first({ key }))
  }
  return {
    clear: () => deps.clear(),
    readItem: method(['key'], (collection, { key }) => read(collection, key)[0]),
    readItems: method(['keys', 'filter', 'limit'], (collection, { keys, filter, limit }) => {
      const rows = keys
        ? keys.flatMap(key => read(collection, key))
        : peek(deps, collection, requestBuilder.many())
      return rows.filter(filter ?? Boolean).slice(0, limit)
    }),
    writeItem: method(['key', 'item'], (collection, { key, item }) => {
      writeItem(deps, collection, key ?? item, item)
    }),
    writeItems: method(['items'], (collection, { items }) => writeItems(deps, collection, items)),
    deleteItem: method(['key'], (collection, { key }) => {
      writeItem(deps, collection, key, undefined)
    }),
    clearCollection: method([], collection =>
      deps.cache.batch(() => {
        for (const { confirmed } of deps.cache.table(collection).entries.values()) {
          if (confirmed) writeItem(deps, collection, confirmed, undefined)
        }
      }),
    ),
  }
}

/** Changes the cache by hand. Without an item, the row is taken out. */
function writeItem(
  { cache, views, mutations }: CacheDeps,
  collection: Collection,
  keyInput: unknown,
  item: Row | undefined,
): Row | undefined {
  const table = cache.table(collection)
  const key = mutations.placeholders.resolve(parseKey(collection, keyInput))
  const entry = table.entryOf(key)
  const row = item && { ...toRow(collection, item, false), ...key }
  cache.batch(() => {
    table.change(entry, row, stampNow())
    // An idle view must refetch at its next use, or it would go on omitting a row that exists.
    if (!row) {
      for (const holder of entry.holders ?? []) {
        if (!holder.refetchesAtOnce) holder.invalidate(stampNow())
      }
    }
    entry.isPinned = !!row
  })
  return entry.row && views.context.rowFactory.fromEntry(collection, entry)
}

/** Whether an item is rstore's `{ key, value }`, and not a row with fields of those names. */
function isKeyedItem(collection: Collection, item: Row): item is { key: unknown; value: Row } {
  const { key, value } = item
  if (!value || !isRecord(value)) return false
  const couldBeRow = collection.fields.has('value') && hasKey(collection, item)
  return !couldBeRow || ('value' in value && 'key' in item && value.key === key)
}

function writeItems(deps: CacheDeps, collection: Collection, items: Row[]): void {
  const { cache } = deps
  const table = cache.table(collection)
  const stamp = stampNow()
  cache.batch(() => {
    for (const item of items) {
      if (isKeyedItem(collection, item)) {
        writeItem(deps, collection, item.key, item.value)
        continue
      }
      const row = toRow(collection, item, !Object.isFrozen(item))
      const entry = table.entryOf(hasKey(collection, row) ? row : parseKey(collection, row))
      table.change(entry, row, stamp)
      entry.isPinned = true
    }
  })
}

/**
 * The app may give a value in its own form or as JSON. Encoding first keeps the collection's codec
 * from decoding a value twice. With `isOwned`, the item may be decoded in place.
 */
function toRow(collection: Collection, item: Row, isOwned: boolean): Row {
  return decodeRow(collection, collection.codec?.encode(item) ?? item, isOwned)
}
