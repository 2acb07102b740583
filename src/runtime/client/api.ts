import { checkWriteOptions } from '../model/call-options'
import { type Collection, collectionOf, isRecord, type Row } from '../model/schema/catalog'
import { hasKey, keyOf } from '../model/values/keys'
import type { WriteType } from '../model/protocol/mutations'
import { AGGREGATE_FUNCTIONS } from '../model/queries/aggregate'
import type { Engine } from './engine'
import { LazyPart, unsupportedMembers } from './lazy-part'
import type { QueryHandle } from './queries/observer'
import { preload } from './queries/preload'
import type { RowActions } from './cache/row-factory'
import { arrange, parseRequest, type ReadRequest, requestBuilder } from './queries/request'
import type { LoginOptions } from './transport/session'
import { allTopicsOf } from './views/topics'
import type { WriteOptions } from './types/collection'

/** A collection's methods. The types that the app sees are in `types/`. */
export type Methods = Record<string, (...args: never[]) => unknown>

/** What few apps use: writing to the cache by hand, and rstore's descriptions of collections. */
interface RareMembers {
  cacheApi: (engine: Engine) => object
  describeCollections: (engine: Engine) => object[]
  writeItem: (
    engine: Engine,
    collection: Collection,
    key: unknown,
    item: Row | undefined,
  ) => Row | undefined
}

export const rareMembers = new LazyPart<RareMembers>()

/** The collection that the app means by a name, or by an item of `$collections`. */
export function findCollection({ catalog }: Engine, name: unknown): Collection {
  return collectionOf(catalog, isRecord(name) ? name.name : name)
}

const WRITE_OPTIONS = ['optimistic', 'batch']

/** Makes the object that the app calls. `extend` adds a framework's own methods to each collection, and `openNamed` is its way to open a named query. */
export function createStoreApi(
  engine: Engine,
  extend: (collection: Collection) => Methods,
  openNamed: (observe: (onChange: () => void) => QueryHandle<unknown>, args: unknown) => unknown,
): object {
  const { session } = engine
  const apis = new Map<Collection, Methods>()
  const $collection = (name: unknown): Methods => {
    const collection = findCollection(engine, name)
    if (!apis.has(collection)) {
      apis.set(collection, {
        ...readMethods(engine, collection),
        ...writeMethods(engine, collection),
        ...extend(collection),
      })
    }
    return apis.get(collection)!
  }
  const { presenter } = engine.mutations
  presenter.actionsOf = collection => $collection(collection) as Methods & RowActions
  let cacheApi: object | undefined
  let descriptions: object[] | undefined
  const store = {
    ...engine.members,
    $collection,
    $isServer: engine.isServer,
    $transaction: (callback: (tx: object) => unknown) => engine.transact(callback),
    $query:
      engine.parts.queries &&
      new Proxy(
        {},
        {
          get: (_, name: string) => (args: unknown) =>
            openNamed(onChange => engine.parts.queries!.observe(name, onChange), args),
        },
      ),
    $session: {
      get user() {
        engine.track(session)
        return session.user ?? null
      },
      configure: (options: LoginOptions) => void Object.assign(session.options, options),
      refresh: () => session.refresh(),
    },
    get $cache() {
      cacheApi ??= rareMembers.get('$cache').cacheApi(engine)
      return cacheApi
    },
    get $collections() {
      descriptions ??= rareMembers.get('$collections').describeCollections(engine)
      return descriptions
    },
  }
  for (const name of engine.catalog.keys()) {
    Object.defineProperty(store, name, { enumerable: true, get: () => $collection(name) })
  }
  unsupportedMembers.whenProvided(addUnsupported => addUnsupported('store', store))
  return store
}

/** A key that is one number stays a number, so that it equals its field. Any other is text. */
export function getKey(collection: Collection, item: Row): string | number | undefined {
  if (!hasKey(collection, item)) return undefined
  const [only, second] = collection.key.map(({ name }) => item[name])
  return typeof only === 'number' && second === undefined ? only : keyOf(collection, item)
}

export function peek(engine: Engine, collection: Collection, request: ReadRequest): Row[] {
  const {
    queryLimits,
    mutations: { placeholders },
  } = engine
  const reading = parseRequest(collection, { ...request, isPeek: true }, queryLimits, placeholders)
  if (!reading) return []
  for (const topic of allTopicsOf(reading.source)) engine.track(topic.collection)
  engine.scheduleSweep()
  return arrange(reading, engine.views.peek(reading.source))
}

function readMethods(engine: Engine, collection: Collection): Methods {
  const find = async (request: ReadRequest): Promise<unknown> => {
    const observer = engine.observe(collection, false, () => {})
    try {
      observer.set(request)
      await observer.ready(true)
      if (observer.readError) throw observer.readError
      return observer.data
    } finally {
      observer.close()
    }
  }
  return {
    findMany: (options?: Row) => find(requestBuilder.many(options)),
    findFirst: (...args: [unknown?]) => find(requestBuilder.first(...args)),
    ...Object.fromEntries(
      AGGREGATE_FUNCTIONS.map(fn => [fn, (...args: []) => find(requestBuilder[fn](...args))]),
    ),
    preload: (options?: Row, settings?: { ttl?: number }) =>
      preload(engine, collection, options, settings),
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
    writeItem: (item: Row) =>
      rareMembers.get('writeItem').writeItem(engine, collection, item, item),
    clearItem: (key: unknown) =>
      void rareMembers.get('clearItem').writeItem(engine, collection, key, undefined),
  }
}

/** Keeps the cache current for a query, without reading it. Returns the function that stops it. */
export function subscribe(
  engine: Engine,
  collection: Collection,
  request: ReadRequest,
): () => void {
  const reading = parseRequest(
    collection,
    request,
    engine.queryLimits,
    engine.mutations.placeholders,
  )
  if (!reading || !engine.subscriptions) return () => {}
  const topics = allTopicsOf(reading.source)
  let unsubscribe = engine.subscriptions.add(topics, {
    // The plain queries that rely on this subscription have to catch up.
    onGap: stamp =>
      topics.forEach(topic => engine.cache.table(topic.collection).invalidate({}, stamp)),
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
