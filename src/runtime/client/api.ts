import { checkOptions, checkWriteOptions } from '../model/call-options'
import { type Collection, collectionOf, isRecord, type Row } from '../model/catalog'
import { hasKey, keyOf, parseKey } from '../model/keys'
import type { WriteType } from '../model/mutations'
import { AGGREGATE_FUNCTIONS } from '../model/queries/aggregate'
import { decodeRow } from '../model/values'
import { stampNow } from './cache/stamp'
import type { Engine } from './engine'
import type { Watch } from './queries/observer'
import { preload } from './queries/preload'
import type { RowActions } from './queries/presenter'
import { arrange, parseRequest, type Request, requestBuilder } from './queries/request'
import type { LoginOptions } from './sync/session'
import { allTopicsOf } from './sync/topics'
import type { WriteOptions } from './types/collection'
import { addUnsupported } from './unsupported'

/** A collection's methods. The types that the app sees are in `types/`. */
type Methods = Record<string, (...args: never[]) => unknown>

const WRITE_OPTIONS = ['optimistic', 'batch']

/** Makes the object that the app calls. `extend` adds a framework's own methods to each collection, and `openNamed` is its way to open a named query. */
export function createStoreApi(engine: Engine, extend: (collection: Collection) => Methods, openNamed: (observe: (onChange: () => void) => Watch<unknown>, args: unknown) => unknown): object {
  const { session } = engine
  const apis = new Map<Collection, Methods>()
  const find = (name: unknown): Collection => collectionOf(engine.catalog, isRecord(name) ? name.name : name)
  const $collection = (name: unknown): Methods => {
    const collection = find(name)
    if (!apis.has(collection)) apis.set(collection, { ...readMethods(engine, collection), ...writeMethods(engine, collection), ...extend(collection) })
    return apis.get(collection)!
  }
  const { presenter } = engine.mutations
  presenter.actionsOf = collection => $collection(collection) as Methods & RowActions
  const store = {
    ...engine.members,
    $collection,
    $collections: [...engine.catalog.values()].map(collection => addUnsupported('collection', {
      name: collection.name,
      getKey: (item: Row) => getKey(collection, item),
    })),
    $isServer: engine.isServer,
    $transaction: (callback: (tx: object) => unknown) => engine.transact(callback),
    $query: engine.parts.queries && new Proxy({}, { get: (_, name: string) => (args: unknown) => openNamed(onChange => engine.parts.queries!.observe(name, onChange), args) }),
    $session: {
      get user() {
        engine.track(session)
        return session.user ?? null
      },
      configure: (options: LoginOptions) => void Object.assign(session.options, options),
      refresh: () => session.refresh(),
    },
    $cache: addUnsupported('$cache', cacheMethods(engine, find)),
  }
  for (const name of engine.catalog.keys()) Object.defineProperty(store, name, { enumerable: true, get: () => $collection(name) })
  return addUnsupported('store', store)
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

function cacheMethods(engine: Engine, find: (name: unknown) => Collection): Methods {
  const method = (known: string[], run: (collection: Collection, call: CacheCall) => unknown) => {
    return (call: CacheCall) => {
      checkOptions(call, ['collection', ...known])
      return run(find(call.collection), call)
    }
  }
  const read = (collection: Collection, key: unknown): Row[] => {
    return peek(engine, collection, requestBuilder.first({ key }))
  }
  return {
    clear: () => engine.clear(),
    readItem: method(['key'], (collection, { key }) => read(collection, key)[0]),
    readItems: method(['keys', 'filter', 'limit'], (collection, { keys, filter, limit }) => {
      const rows = keys?.flatMap(key => read(collection, key))
        ?? peek(engine, collection, requestBuilder.many())
      return rows.filter(filter ?? Boolean).slice(0, limit)
    }),
    writeItem: method(['key', 'item'], (collection, { key, item }) => {
      writeItem(engine, collection, key ?? item, item)
    }),
    writeItems: method(['items'], (collection, { items }) => writeItems(engine, collection, items)),
    deleteItem: method(['key'], (collection, { key }) => {
      writeItem(engine, collection, key, undefined)
    }),
    clearCollection: method([], collection => engine.cache.batch(() => {
      for (const { confirmed } of engine.cache.table(collection).entries.values()) {
        if (confirmed) writeItem(engine, collection, confirmed, undefined)
      }
    })),
  }
}

/** A key that is one number stays a number, so that it equals its field. Any other is text. */
function getKey(collection: Collection, item: Row): string | number | undefined {
  if (!hasKey(collection, item)) return undefined
  const [only, second] = collection.key.map(({ name }) => item[name])
  return typeof only === 'number' && second === undefined ? only : keyOf(collection, item)
}

function peek(engine: Engine, collection: Collection, request: Request): Row[] {
  const { queryLimits, mutations: { placeholders } } = engine
  const reading = parseRequest(collection, { ...request, isPeek: true }, queryLimits, placeholders)
  if (!reading) return []
  for (const topic of allTopicsOf(reading.source)) engine.track(topic.collection)
  engine.scheduleSweep()
  return arrange(reading, engine.views.peek(reading.source))
}

function readMethods(engine: Engine, collection: Collection): Methods {
  const find = async (request: Request): Promise<unknown> => {
    const observer = engine.observe(collection, false, () => {})
    try {
      observer.set(request)
      await observer.ready(true)
      if (observer.readError) throw observer.readError
      return observer.data
    }
    finally {
      observer.close()
    }
  }
  return {
    findMany: (options?: Row) => find(requestBuilder.many(options)),
    findFirst: (...args: [unknown?]) => find(requestBuilder.first(...args)),
    ...Object.fromEntries(AGGREGATE_FUNCTIONS.map(fn => [fn, (...args: []) => find(requestBuilder[fn](...args))])),
    preload: (options?: Row, settings?: { ttl?: number }) => preload(engine, collection, options, settings),
    peekMany: (options?: Row) => peek(engine, collection, requestBuilder.many(options)),
    peekFirst: (...args: [unknown?]) => {
      return peek(engine, collection, requestBuilder.first(...args))[0] ?? null
    },
    getKey: (item: Row) => getKey(collection, item),
  }
}

function writeMethods(engine: Engine, collection: Collection): Methods {
  type Options = WriteOptions & { key?: unknown }
  const one = (type: WriteType) => async (input: Row, options?: Options) => {
    checkWriteOptions(options, type === 'update' ? ['key', ...WRITE_OPTIONS] : WRITE_OPTIONS)
    return engine.write(collection, { type, key: options?.key ?? input, item: input }, options)
  }
  const many = (type: WriteType) => async (inputs: Row[], options?: WriteOptions) => {
    checkWriteOptions(options, WRITE_OPTIONS)
    const writes = inputs.map(input => ({ type, key: input, item: input }))
    return engine.writeMany(collection, writes, options)
  }
  return {
    create: one('create'),
    update: one('update'),
    delete: one('delete'),
    createMany: many('create'),
    updateMany: many('update'),
    deleteMany: many('delete'),
    writeItem: (item: Row) => writeItem(engine, collection, item, item),
    clearItem: (key: unknown) => void writeItem(engine, collection, key, undefined),
  }
}

/** Changes the cache by hand. Without an item, the row is taken out. */
function writeItem({ cache, views, mutations }: Engine, collection: Collection, keyInput: unknown, item: Row | undefined): Row | undefined {
  const table = cache.table(collection)
  const key = mutations.placeholders.resolve(parseKey(collection, keyInput))
  const entry = table.entryOf(key)
  const row = item && { ...toRow(collection, item, false), ...key }
  cache.batch(() => {
    table.change(entry, row, stampNow())
    // An answer that is only kept for its next use must not go on saying that the row is not there.
    if (!row) for (const holder of entry.holders ?? []) if (!holder.asksServer) holder.invalidate(stampNow())
    entry.isPinned = !!row
  })
  return entry.row && views.context.presenter.whole(collection, entry)
}

/** Tells rstore's `{ key, value }` from a row, which may have fields of those names too. */
function isKeyedItem(collection: Collection, item: Row): item is { key: unknown, value: Row } {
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

/** Keeps the cache current for a query, without reading it. Returns the function that stops it. */
export function subscribe(engine: Engine, collection: Collection, request: Request): () => void {
  const reading = parseRequest(collection, request, engine.queryLimits, engine.mutations.placeholders)
  if (!reading || !engine.subscriptions) return () => {}
  const topics = allTopicsOf(reading.source)
  let unsubscribe = engine.subscriptions.add(topics, {
    // The plain queries that rely on this subscription have to catch up.
    onGap: stamp => topics.forEach(topic => engine.cache.table(topic.collection).doubt({}, stamp)),
    // The socket warns of each refusal in the console.
    onRejection: () => {},
  })
  const stopFollowingKeys = engine.mutations.placeholders.follow(reading.source.query, () => {
    const unsubscribeOld = unsubscribe
    stopFollowingKeys()
    unsubscribe = subscribe(engine, collection, request)
    unsubscribeOld()
  })
  return () => {
    stopFollowingKeys()
    unsubscribe()
  }
}
