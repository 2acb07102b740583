import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { loadNuxt } from '@nuxt/kit'
import { expect, it } from 'vitest'
import { parseSettings } from '../../src/generator/options'
import { createDevice } from '../support/device'
import { startServer } from '../support/server'

// A name may be added to these lists. One that is taken out breaks somebody's program.
const words = text => text.trim().split(/\s+/).sort()
const OPERATORS =
  'eq ne gt gte lt lte inArray notInArray like notLike ilike notIlike containsText arrayContains arrayContained arrayOverlaps between notBetween isNull isNotNull and or not exists'

it.each([
  ['runtime/client', `createStore defineMutator StoreError ${OPERATORS}`],
  ['runtime/offline', 'offline indexedDbStorage memoryStorage sqliteStorage localTabs'],
  [
    'runtime/realtime',
    'createMemoryPubSub filterWhere getPubSub getSubscriptionId normalizeSubscriptionKey setPubSub usePeerPubSub',
  ],
  ['runtime/server/pubsub/redis', 'createRedisPubSub'],
  ['runtime/server/pubsub/nats', 'createNatsPubSub'],
  ['runtime/server/pubsub/postgres', 'createPostgresPubSub'],
  ['testing', 'createTestApp stubAutoImports'],
])('%s exports what it has', async (entry, names) => {
  expect(Object.keys(await import(resolve(`src/${entry}.ts`))).sort()).toEqual(words(names))
})

it('the package has its entries, and the module its auto-imports', async () => {
  expect(Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).exports).sort()).toEqual(
    words(
      '. ./client ./offline ./realtime ./testing ./pubsub/redis ./pubsub/nats ./pubsub/postgres',
    ),
  )
  const nuxt = await loadNuxt({
    cwd: '.',
    overrides: { buildDir: 'node_modules/.cache/interface' },
  })
  const imports = []
  await nuxt.callHook('imports:extend', imports)
  const own = list =>
    list
      .filter(({ from }) => from.includes('/src/runtime/'))
      .map(({ name }) => name)
      .sort()
  const names = [own(imports), own(nuxt._nitro.options.imports.imports)]
  await nuxt.close()
  expect(names).toEqual([
    words(
      `useStore useVirtualQuery useUndo useSyncStatus useAccount useValidators defineValidators defineMutator defineCollections ${OPERATORS} formInput filterWhere getSubscriptionId RstoreDrizzleCondition SubscriptionMessage SubscriptionUpdateMessage withItemType defineCollection defineRstorePlugin defineRstoreModule createRstoreModule RStoreSchema Store StoreResolvedCollectionItem StoreWrappedItem StoreCreateFormObject StoreUpdateFormObject`,
    ),
    words(
      `allowTables defineAccess defineStoreUser hooksForTable rstoreDrizzleHooks publishRstoreDrizzleRealtimeUpdate setRstoreDrizzlePubSub getAccount useValidators defineValidators defineMutator defineServerMutator defineQuery ${OPERATORS} RstoreDrizzlePubSub RstoreDrizzlePubSubChannels`,
    ),
  ])
})

it('the store has its members', async () => {
  const { store } = await createDevice(await startServer()).open()
  const keys = object => Object.keys(object).sort()
  expect(keys(store).filter(name => name.startsWith('$'))).toEqual(
    words(
      '$cache $collection $collections $isServer $conflicts $mutate $query $session $sync $transaction',
    ),
  )
  expect(keys(store.posts)).toEqual(
    words(
      'query liveQuery subscribe preload findFirst findMany peekFirst peekMany count sum avg min max create update delete createMany updateMany deleteMany createForm updateForm writeItem clearItem getKey',
    ),
  )
  expect(keys(store.$cache)).toEqual(
    words('clear writeItem writeItems deleteItem readItem readItems clearCollection'),
  )
  expect(keys(store.$sync)).toEqual(
    words(
      'online connection syncing pending failed lastSyncAt progress error needsReload subscribe syncNow setOffline dismiss onBeforeSync onAfterSync export import reset',
    ),
  )
})

it('every option is taken', () => {
  const limits = words(
    'maxLimit maxKeys maxIncludeDepth maxRows maxConditionDepth maxConditionNodes maxConditionValues maxPatternLength maxBatchSize maxMutations maxBodyBytes maxFrameBytes maxSubscriptions maxFramesPerSecond maxBufferedBytes',
  )
  const options = {
    apiPath: '/a',
    drizzleConfigPath: 'a.ts',
    drizzleImport: { name: 'a', from: 'a' },
    ws: {
      apiPath: '/b',
      clientEndpoint: '/b',
      heartbeatInterval: 1,
      recheckInterval: 1,
      autoReconnect: { retries: 1, delay: 1 },
    },
    offline: {
      filterCollection: Boolean,
      serializeDateValue: String,
      syncInterval: 1,
      timeout: 1,
      maxAge: 1,
    },
    changeLog: { pollInterval: 1, checkInterval: 1, maxAge: 1, maxSize: 1 },
    accounts: { table: 'a', login: 'a', signUp: 'admin' },
    pubsubUrl: 'redis://a',
    requireAccessRules: true,
    allowedOrigins: ['https://example.com'],
    openapi: true,
    queryLimits: Object.fromEntries(limits.map(name => [name, 1])),
  }
  const store = {
    gcTime: 1,
    batching: { fetch: true, mutations: true, delay: 1, maxWait: 1, maxSize: 1 },
  }
  expect(parseSettings(options, { store })).toEqual({ ...options, ...store })
})

it('every route has its methods', async () => {
  const server = await startServer()
  const routes = {
    posts: 'GET, POST',
    'posts/1': 'GET, PATCH, DELETE',
    _batch: 'POST',
    _mutations: 'POST',
    _pull: 'POST',
    '_queries/a': 'GET',
    _manifest: 'GET',
    _user: 'GET',
  }
  for (const [path, methods] of Object.entries(routes)) {
    expect([path, (await server.call('PUT', path)).headers.get('allow')]).toEqual([path, methods])
  }
})
