import { type Collection, collectionOf, isRecord, type Row } from '../model/catalog'
import { hasKey, parseKey } from '../model/keys'
import { AGGREGATE_FUNCTIONS } from '../model/queries/aggregate'
import { decodeRow } from '../model/values'
import { stampNow } from './cache/stamp'
import type { Engine } from './engine'
import type { Watch } from './queries/observer'
import { preload } from './queries/preload'
import { arrange, parseRequest, type Request, requestBuilder } from './queries/request'
import type { LoginOptions } from './sync/session'
import { allTopicsOf } from './sync/topics'
import type { WriteOptions } from './types/collection'

/** A collection's methods. The types that the app sees are in `types/`. */
type Methods = Record<string, (...args: never[]) => unknown>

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
  const store = {
    ...engine.members,
    $collection,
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
    $cache: {
      clear: () => engine.clear(),
      writeItem: ({ collection, key, item }: { collection: unknown, key?: unknown, item: Row }) => void writeItem(engine, find(collection), key ?? item, item),
      writeItems: ({ collection, items }: { collection: unknown, items: Row[] }) => writeItems(engine, find(collection), items),
      deleteItem: ({ collection, key }: { collection: unknown, key: unknown }) => void writeItem(engine, find(collection), key, undefined),
    },
  }
  for (const name of engine.catalog.keys()) Object.defineProperty(store, name, { enumerable: true, get: () => $collection(name) })
  return store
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
  const peek = (request: Request): Row[] => {
    const reading = parseRequest(collection, request, engine.queryLimits, engine.mutations.placeholders)
    if (!reading) return []
    for (const topic of allTopicsOf(reading.source)) engine.track(topic.collection)
    engine.scheduleSweep()
    return arrange(reading, engine.views.peek(reading.source))
  }
  return {
    findMany: (options?: Row) => find(requestBuilder.many(options)),
    findFirst: (...args: [unknown?]) => find(requestBuilder.first(...args)),
    ...Object.fromEntries(AGGREGATE_FUNCTIONS.map(fn => [fn, (...args: []) => find(requestBuilder[fn](...args))])),
    preload: (options?: Row, settings?: { ttl?: number }) => preload(engine, collection, options, settings),
    peekMany: (options?: Row) => peek(requestBuilder.many(options)),
    peekFirst: (...args: [unknown?]) => peek(requestBuilder.first(...args))[0] ?? null,
  }
}

function writeMethods(engine: Engine, collection: Collection): Methods {
  return {
    create: async (item: Row, options?: WriteOptions) => engine.write(collection, { type: 'create', item }, options),
    update: async (item: Row, options?: WriteOptions & { key?: unknown }) => engine.write(collection, { type: 'update', key: options?.key ?? item, item }, options),
    delete: async (key: unknown, options?: WriteOptions) => engine.write(collection, { type: 'delete', key }, options),
    createMany: async (items: Row[], options?: WriteOptions) => engine.writeMany(collection, items.map(item => ({ type: 'create', item })), options),
    updateMany: async (items: Row[], options?: WriteOptions) => engine.writeMany(collection, items.map(item => ({ type: 'update', key: item, item })), options),
    deleteMany: async (keys: unknown[], options?: WriteOptions) => engine.writeMany(collection, keys.map(key => ({ type: 'delete', key })), options),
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

function writeItems({ cache }: Engine, collection: Collection, items: Row[]): void {
  const table = cache.table(collection)
  const stamp = stampNow()
  cache.batch(() => {
    for (const item of items) {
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
