/** Assembles the store that the app calls, with the methods that need no framework. */
import { checkWriteOptions } from '../model/call-options'
import {
  type Catalog,
  type Collection,
  collectionOf,
  isRecord,
  type Row,
} from '../model/schema/catalog'
import { hasKey, keyOf } from '../model/values/keys'
import type { WriteType } from '../model/protocol/mutations'
import { AGGREGATE_FUNCTIONS } from '../model/queries/aggregate'
import type { Engine } from './engine'
import { LazyPart, unsupportedMembers } from './lazy-part'
import { preload, type PreloadDeps } from './queries/preload'
import type { RowActions } from './cache/row-factory'
import { type ReadRequest, requestBuilder } from './queries/request'
import type { LoginOptions } from './transport/session'
import type { WriteOptions } from './types/row'
import { find, peek, type PeekDeps } from './queries/reads'
import { transact, type WriteDeps, writeMany, writeOne } from './mutations/writes'
import type { OpenQuery } from './extensions'
import type { Cache } from './cache/cache'
import type { PendingMutations } from './mutations/pending-mutations'

/** A collection's methods. The types that the app sees are in `types/`. */
export type Methods = Record<string, (...args: never[]) => unknown>

/** What it takes to read and write the cache by hand. */
export interface CacheDeps extends PeekDeps {
  catalog: Catalog
  cache: Cache
  mutations: Pick<PendingMutations, 'placeholders'>
  clear: () => void
}

/** What few apps use: writing to the cache by hand, and rstore's descriptions of collections. */
interface RareMembers {
  cacheApi: (deps: CacheDeps) => object
  describeCollections: (catalog: Catalog) => object[]
  writeItem: (
    deps: CacheDeps,
    collection: Collection,
    key: unknown,
    item: Row | undefined,
  ) => Row | undefined
}

export const rareMembers = new LazyPart<RareMembers>()

/** The collection that the app means by a name, or by an item of `$collections`. */
export function findCollection(catalog: Catalog, name: unknown): Collection {
  return collectionOf(catalog, isRecord(name) ? name.name : name)
}

const WRITE_OPTIONS = ['optimistic', 'batch']

/**
 * Makes the object that the app calls. `extend` adds a framework's own methods to each collection,
 * and `openQuery` is the framework's way to open a query that a feature provides.
 */
export function createStoreApi(
  engine: Engine,
  extend: (collection: Collection) => Methods,
  openQuery: OpenQuery,
): object {
  const { session, notifier } = engine
  const apis = new Map<Collection, Methods>()
  const $collection = (name: unknown): Methods => {
    const collection = findCollection(engine.catalog, name)
    const api = apis.get(collection) ?? {
      ...readMethods(engine, collection),
      ...writeMethods(engine, collection),
      ...extend(collection),
    }
    apis.set(collection, api)
    return api
  }
  engine.use({ rowActions: collection => $collection(collection) as Methods & RowActions })

  let cacheApi: object | undefined
  let descriptions: object[] | undefined
  const store = {
    $collection,
    $isServer: engine.isServer,
    $transaction: (callback: (tx: object) => unknown) => transact(engine, callback),
    $session: {
      get user() {
        notifier.track(session)
        return session.user ?? null
      },
      configure: (options: LoginOptions) => session.configure(options),
      refresh: () => session.refresh(),
    },
    get $cache() {
      cacheApi ??= rareMembers.get('$cache').cacheApi(engine)
      return cacheApi
    },
    get $collections() {
      descriptions ??= rareMembers.get('$collections').describeCollections(engine.catalog)
      return descriptions
    },
  }

  for (const { members } of engine.extensions.all) Object.assign(store, members?.(openQuery))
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

function readMethods(deps: PeekDeps & PreloadDeps, collection: Collection): Methods {
  const read = (request: ReadRequest): Promise<unknown> => find(deps, collection, request)
  return {
    findMany: (options?: Row) => read(requestBuilder.many(options)),
    findFirst: (...args: [unknown?]) => read(requestBuilder.first(...args)),
    ...Object.fromEntries(
      AGGREGATE_FUNCTIONS.map(fn => [fn, (...args: []) => read(requestBuilder[fn](...args))]),
    ),
    preload: (options?: Row, settings?: { ttl?: number }) =>
      preload(deps, collection, options, settings),
    peekMany: (options?: Row) => peek(deps, collection, requestBuilder.many(options)),
    peekFirst: (...args: [unknown?]) => {
      return peek(deps, collection, requestBuilder.first(...args))[0] ?? null
    },
    getKey: (item: Row) => getKey(collection, item),
  }
}

function writeMethods(deps: WriteDeps & CacheDeps, collection: Collection): Methods {
  type Options = WriteOptions & { key?: unknown }
  const one = (type: WriteType) => async (input: Row, options?: Options) => {
    checkWriteOptions(options, type === 'update' ? ['key', ...WRITE_OPTIONS] : WRITE_OPTIONS)
    return writeOne(deps, collection, { type, key: options?.key ?? input, item: input }, options)
  }
  const many = (type: WriteType) => async (inputs: Row[], options?: WriteOptions) => {
    checkWriteOptions(options, WRITE_OPTIONS)
    const writes = inputs.map(input => ({ type, key: input, item: input }))
    return writeMany(deps, collection, writes, options)
  }
  return {
    create: one('create'),
    update: one('update'),
    delete: one('delete'),
    createMany: many('create'),
    updateMany: many('update'),
    deleteMany: many('delete'),
    writeItem: (item: Row) => rareMembers.get('writeItem').writeItem(deps, collection, item, item),
    clearItem: (key: unknown) => {
      rareMembers.get('clearItem').writeItem(deps, collection, key, undefined)
    },
  }
}
