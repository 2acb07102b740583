import { is } from 'drizzle-orm'
import { PgTable } from 'drizzle-orm/pg-core'
import { SQLiteTable } from 'drizzle-orm/sqlite-core'
import { buildManifest } from './generator/manifest/manifest'
import { collect } from './generator/project/schema'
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
import { type BackendOptions, createBackend } from './runtime/server/backend'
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

/** The parts of an app, as its files export them. */
export interface TestAppOptions extends Pick<BackendOptions, 'queries' | 'requireAccessRules'> {
  /** A Drizzle instance whose tables exist, such as libsql's `:memory:` or PGlite. */
  db: unknown
  /** All that the schema exports. */
  schema: Record<string, unknown>
  /** The server plugins that define rules and hooks. */
  plugins?: ((nitroApp: never) => unknown)[]
  mutators?: Record<string, AnyMutator>
  serverMutators?: Record<string, MutatorParts['server']>
  validators?: BackendOptions['fieldRules']
  collections?: Record<string, CollectionSettings | undefined>
}

export interface TestApp {
  /** A live store for a user, or for a visitor. From then on, `useStore()` gives it. Hooks find the user in `event.context.user`. */
  open: <TUser extends User>(user?: TUser | null) => VueStore<DefaultSchema>
  /** Ends its stores. The database is the caller's to close. */
  close: () => void
}

/** The module's real client and server in one process, with no network between them. */
export async function createTestApp(options: TestAppOptions): Promise<TestApp> {
  const { db, plugins = [], mutators: shared = {}, serverMutators = {} } = options
  const schema = collect({ rootDir: '/' }, new Map([['/schema', options.schema]]))
  const tables = Object.fromEntries(schema.sources.map(({ name, value }) => [name, value]))
  const name = Object.values(tables).some(table => is(table, SQLiteTable))
    ? 'sqlite'
    : Object.values(tables).some(table => is(table, PgTable))
      ? 'postgresql'
      : 'mysql'
  const manifest = buildManifest(name, schema, () => {})
  const pubsub = createMemoryPubSub()
  const backend = createBackend({
    ...options,
    manifest,
    tables,
    pubsub,
    dialect: { sqlite, postgresql, mysql }[name],
    useDrizzle: () => db,
    fieldRules: options.validators,
    identity: { identify: ({ context }: { context: { user: User | null } }) => context.user },
    mutators: Object.fromEntries(
      Object.entries(shared).map(([name, mutator]) => [
        name,
        { shared: mutator, server: serverMutators[name] },
      ]),
    ),
  })
  Object.assign(current, { backend, db })
  for (const plugin of plugins) await plugin(undefined as never)
  const hub = new Hub(backend, pubsub)
  const engines: Engine[] = []
  provideAllParts()
  return {
    open(user = null) {
      const event = { context: { user } }
      const features = [
        realtime({ connect: () => socketTo(hub, event) }),
        mutators(shared),
        collectionSettings(options.collections ?? {}),
        namedQueries(),
      ]
      const engine = new Engine({
        manifest,
        features,
        url: '',
        fetch: fetchFrom(backend, event),
        freeze: true,
      })
      engine.session.adopt(user)
      engines.push(engine)
      return (current.store = createVueStore<DefaultSchema>(engine, async name =>
        backend.validators(collectionOf(backend.catalog, name)),
      ))
    },
    close() {
      for (const engine of engines) engine.close()
      hub.stop()
    },
  }
}
