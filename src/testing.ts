/** The entry point `nuxt-drizzle-store/testing`, with which apps test their own code. */
import { is } from 'drizzle-orm'
import { PgTable } from 'drizzle-orm/pg-core'
import { SQLiteTable } from 'drizzle-orm/sqlite-core'
import { buildManifest } from './generator/manifest/manifest'
import { collectSchema } from './generator/project/schema'
import { Engine } from './runtime/client/engine'
import { collectionSettings } from './runtime/client/features/conflicts/conflicts'
import { mutators } from './runtime/client/features/mutators/mutators'
import { namedQueries } from './runtime/client/features/named-queries/named-queries'
import { realtime } from './runtime/client/features/realtime/realtime'
import type { CollectionSettings } from './runtime/client/types/settings'
import type { DefaultSchema } from './runtime/client/types/standalone'
import type { User } from './runtime/model/schema/app-schema'
import { collectionOf } from './runtime/model/schema/catalog'
import type { AnyMutator } from './runtime/model/mutators/mutator'
import { type Backend, type BackendOptions, createBackend } from './runtime/server/backend'
import { mysql } from './runtime/server/db/mysql/dialect'
import { postgresql } from './runtime/server/db/postgresql/dialect'
import { sqlite } from './runtime/server/db/sqlite/dialect'
import type { MutatorParts } from './runtime/server/mutations/server-mutator'
import { createMemoryPubSub } from './runtime/server/pubsub/pubsub'
import { Hub } from './runtime/server/realtime/hub'
import { provideAllParts } from './runtime/vue/all-parts'
import { createVueStore } from './runtime/vue/store'
import type { VueStore } from './runtime/vue/types'
import { current } from './testing/auto-imports'
import { fetchFrom, socketTo } from './testing/in-process'

export { stubAutoImports } from './testing/auto-imports'

const DIALECTS = { sqlite, postgresql, mysql }

/** The parts of an app, as its files export them. */
export interface TestAppOptions {
  /** A Drizzle instance whose tables exist, such as libsql's `:memory:` or PGlite. */
  db: unknown
  /** All that the schema exports, as `import * as schema` gives it. */
  schema: Record<string, unknown>
  /** The server plugins that define rules and hooks. They are called without a Nitro app. */
  plugins?: ((nitroApp: never) => unknown)[]
  /** The default exports of `shared/mutators`, each under the name that `$mutate` has for it. */
  mutators?: Record<string, AnyMutator>
  /** The default exports of `server/mutators`, under the same names as in `mutators`. */
  serverMutators?: Record<string, MutatorParts['server']>
  /** The default exports of `server/queries`, each under the name that `$query` has for it. */
  queries?: BackendOptions['queries']
  /** What the app gives to `defineValidators`. */
  validators?: BackendOptions['fieldRules']
  /** What the app gives to `defineCollections`. */
  collections?: Record<string, CollectionSettings | undefined>
  /** Closes the collections that have no access rules, as the module's option of this name does. */
  requireAccessRules?: boolean
}

/** A server in the test's process, on which any number of stores can be opened. */
export interface TestApp {
  /**
   * Opens a live store for a user, or for an anonymous visitor. From then on, `useStore()` gives
   * that store. Hooks find the user in `event.context.user`.
   *
   * @example
   * ```ts
   * const ada = app.open({ id: 1, role: 'admin' })
   * const visitor = app.open()
   * ```
   */
  open: <TUser extends User>(user?: TUser | null) => VueStore<DefaultSchema>
  /**
   * Closes the app's stores and sockets. The database stays open.
   *
   * @example
   * ```ts
   * onTestFinished(app.close)
   * ```
   */
  close: () => void
}

/** What rules and hooks get in place of an h3 event. */
interface TestEvent {
  context: { user: User | null }
}

/**
 * Runs the module's real client and server in one process, with no network between them. Call
 * `stubAutoImports` before the app's own files are imported.
 *
 * @example
 * ```ts
 * import * as schema from '../server/database/schema'
 * import access from '../server/plugins/access'
 *
 * it('keeps a task from outsiders', async () => {
 *   const db = drizzle(':memory:')
 *   await migrate(db, { migrationsFolder: 'drizzle' })
 *   const app = await createTestApp({ db, schema, plugins: [access] })
 *   onTestFinished(app.close)
 *
 *   await app.open({ id: 1 }).tasks.create({ title: 'Mine', ownerId: 1 })
 *   expect(await app.open({ id: 2 }).tasks.findMany()).toEqual([])
 * })
 * ```
 */
export async function createTestApp(options: TestAppOptions): Promise<TestApp> {
  const pubsub = createMemoryPubSub()
  const backend = createTestBackend(options, pubsub)

  // The plugins call auto-imports, which act on the current backend.
  current.backend = backend
  current.db = options.db
  for (const plugin of options.plugins ?? []) await plugin(undefined as never)

  const hub = new Hub(backend, pubsub)
  const engines: Engine[] = []
  provideAllParts()

  return {
    open(user = null) {
      const engine = createTestEngine(options, hub, user)
      engines.push(engine)

      const store = createVueStore<DefaultSchema>(engine, async name =>
        backend.validators(collectionOf(backend.catalog, name)),
      )
      current.store = store
      return store
    },
    close() {
      for (const engine of engines) engine.close()
      hub.stop()
    },
  }
}

function createTestBackend(options: TestAppOptions, pubsub: BackendOptions['pubsub']): Backend {
  // The generator reads a schema as files, so it is given one made-up file with all the exports.
  const schema = collectSchema({ rootDir: '/' }, new Map([['/schema', options.schema]]))
  const tables = Object.fromEntries(schema.sources.map(({ name, value }) => [name, value]))
  const dialectName = detectDialect(Object.values(tables))
  const ignoreWarning = (): void => {}

  return createBackend({
    ...options,
    manifest: buildManifest(dialectName, schema, ignoreWarning),
    tables,
    pubsub,
    dialect: DIALECTS[dialectName],
    useDrizzle: () => options.db,
    fieldRules: options.validators,
    identity: { identify: (event: TestEvent) => event.context.user },
    mutators: pairMutators(options),
    rateLimit: false,
  })
}

function detectDialect(tables: unknown[]): keyof typeof DIALECTS {
  if (tables.some(table => is(table, SQLiteTable))) return 'sqlite'
  if (tables.some(table => is(table, PgTable))) return 'postgresql'
  return 'mysql'
}

/** Puts each shared mutator together with its steps on the server. */
function pairMutators(options: TestAppOptions): Record<string, MutatorParts> {
  const pairs = Object.entries(options.mutators ?? {}).map(([name, shared]) => {
    const server = options.serverMutators?.[name]
    return [name, { shared, server }]
  })
  return Object.fromEntries(pairs)
}

function createTestEngine(options: TestAppOptions, hub: Hub<Backend>, user: User | null): Engine {
  const backend = hub.context
  const event: TestEvent = { context: { user } }
  const engine = new Engine({
    manifest: backend.manifest,
    features: [
      realtime({ connect: () => socketTo(hub, event) }),
      mutators(options.mutators ?? {}),
      collectionSettings(options.collections ?? {}),
      namedQueries(),
    ],
    url: '',
    fetch: fetchFrom(backend, event),
    freeze: true,
  })
  engine.session.adopt(user)
  return engine
}
