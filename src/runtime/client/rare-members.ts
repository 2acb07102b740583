/** A lazy part: the members that read and write the cache by hand, and those only rstore has. */
import { checkOptions } from '../model/call-options'
import { type Collection, isRecord, type Row } from '../model/schema/catalog'
import { hasKey, parseKey } from '../model/values/keys'
import { addUnsupported } from '../model/unsupported-members'
import { decodeRow } from '../model/values/values'
import { findCollection, getKey, type Methods, peek, rareMembers } from './api'
import { stampNow } from './cache/stamp'
import type { Engine } from './engine'
import { unsupportedMembers } from './lazy-part'
import { requestBuilder } from './queries/request'

export function provideRareMembers(): void {
  unsupportedMembers.provide(addUnsupported)
  rareMembers.provide({
    cacheApi: engine => addUnsupported('$cache', cacheMethods(engine)),
    describeCollections,
    writeItem,
  })
}

function describeCollections({ catalog }: Engine): object[] {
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

function cacheMethods(engine: Engine): Methods {
  const method = (known: string[], run: (collection: Collection, call: CacheCall) => unknown) => {
    return (call: CacheCall) => {
      checkOptions(call, ['collection', ...known])
      return run(findCollection(engine, call.collection), call)
    }
  }
  const read = (collection: Collection, key: unknown): Row[] => {
    return peek(engine, collection, requestBuilder.first({ key }))
  }
  return {
    clear: () => engine.clear(),
    readItem: method(['key'], (collection, { key }) => read(collection, key)[0]),
    readItems: method(['keys', 'filter', 'limit'], (collection, { keys, filter, limit }) => {
      const rows =
        keys?.flatMap(key => read(collection, key)) ??
        peek(engine, collection, requestBuilder.many())
      return rows.filter(filter ?? Boolean).slice(0, limit)
    }),
    writeItem: method(['key', 'item'], (collection, { key, item }) => {
      writeItem(engine, collection, key ?? item, item)
    }),
    writeItems: method(['items'], (collection, { items }) => writeItems(engine, collection, items)),
    deleteItem: method(['key'], (collection, { key }) => {
      writeItem(engine, collection, key, undefined)
    }),
    clearCollection: method([], collection =>
      engine.cache.batch(() => {
        for (const { confirmed } of engine.cache.table(collection).entries.values()) {
          if (confirmed) writeItem(engine, collection, confirmed, undefined)
        }
      }),
    ),
  }
}

/** Changes the cache by hand. Without an item, the row is taken out. */
function writeItem(
  { cache, views, mutations }: Engine,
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
    // An answer that is only kept for its next use must not go on saying that the row is not there.
    if (!row) {
      for (const holder of entry.holders ?? []) {
        if (!holder.refetchesAtOnce) holder.invalidate(stampNow())
      }
    }
    entry.isPinned = !!row
  })
  return entry.row && views.context.rowFactory.fromEntry(collection, entry)
}

/** Tells rstore's `{ key, value }` from a row, which may have fields of those names too. */
function isKeyedItem(collection: Collection, item: Row): item is { key: unknown; value: Row } {
  const { key, value } = item
  if (!value || !isRecord(value)) return false
  const couldBeRow = collection.fields.has('value') && hasKey(collection, item)
  return !couldBeRow || ('value' in value && 'key' in item && value.key === key)
}

function writeItems(engine: Engine, collection: Collection, items: Row[]): void {
  const { cache } = engine
  const table = cache.table(collection)
  const stamp = stampNow()
  cache.batch(() => {
    for (const item of items) {
      if (isKeyedItem(collection, item)) {
        writeItem(engine, collection, item.key, item.value)
        continue
      }
      const row = toRow(collection, item, !Object.isFrozen(item))
      const entry = table.entryOf(hasKey(collection, row) ? row : parseKey(collection, row))
      table.change(entry, row, stamp)
      entry.isPinned = true
    }
  })
}

/** The app may give either form of a value, and does not go through its own codec. */
function toRow(collection: Collection, item: Row, isOwned: boolean): Row {
  return decodeRow(collection, collection.codec?.encode(item) ?? item, isOwned)
}
