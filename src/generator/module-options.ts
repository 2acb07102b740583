/** The options as an app writes them in `nuxt.config.ts`. options.ts checks them. */
import type { Limits } from '../runtime/model/limits'
import type { LoadSheddingOptions, RateLimitOptions } from '../runtime/model/load-options'
import type { BatchingOptions } from '../runtime/model/protocol/batching'

/**
 * The options under `rstoreDrizzle` in `nuxt.config.ts`.
 *
 * @example
 * ```ts
 * export default defineNuxtConfig({
 *   modules: ['nuxt-drizzle-store'],
 *   rstoreDrizzle: { ws: true, offline: true, requireAccessRules: true },
 * })
 * ```
 */
export interface ModuleOptions {
  /**
   * The base path of the REST and batch routes.
   * @default '/api/rstore'
   */
  apiPath?: string
  /**
   * The path of the Drizzle Kit config from the project's root. It gives `dialect` and `schema`.
   * An app whose database is NuxtHub's needs none.
   * @default 'drizzle.config.ts'
   */
  drizzleConfigPath?: string
  /**
   * Where to find the function that returns your Drizzle instance. An app whose database is
   * NuxtHub's needs none.
   *
   * @example
   * ```ts
   * drizzleImport: { name: 'useDb', from: '~~/server/database/client' }
   * ```
   */
  drizzleImport?: {
    /**
     * The name under which the function is exported.
     * @default 'useDrizzle'
     */
    name?: string
    /**
     * The file or package that exports the function. Nuxt's aliases work.
     * @default '~~/server/utils/drizzle'
     */
    from?: string
  }
  /**
   * Switches on realtime, which `liveQuery` and `subscribe` need.
   *
   * @default false
   * @example
   * ```ts
   * ws: { clientEndpoint: 'wss://live.example.com/api/rstore-realtime/ws' }
   * ```
   */
  ws?: boolean | SocketOptions
  /**
   * Keeps rows and pending writes on the device, and has each write applied exactly once. Add
   * `tablesFilter: ['!_rstore_*']` to the Drizzle config, so that `push` keeps the module's tables.
   *
   * @default false
   * @example
   * ```ts
   * offline: { filterCollection: ({ name }) => name !== 'auditLog' }
   * ```
   */
  offline?: boolean | OfflineOptions
  /**
   * Has triggers in the database record every change, so that clients also see the writes made
   * outside the store. It needs `tablesFilter: ['!_rstore_*']` in the Drizzle config.
   *
   * @default false
   * @example
   * ```ts
   * changeLog: { pollInterval: 500 }
   * ```
   */
  changeLog?: boolean | ChangeLogOptions
  /**
   * The `redis://`, `nats://` or `postgres://` URL of a broker that carries changes between
   * servers. At run time, set `NUXT_RSTORE_DRIZZLE_PUBSUB_URL`. By default, pub/sub is in memory
   * and reaches only one process.
   *
   * @example
   * ```ts
   * pubsubUrl: 'redis://localhost:6379'
   * ```
   */
  pubsubUrl?: string
  /**
   * Closes every table that has no `defineAccess` rule.
   * @default false
   */
  requireAccessRules?: boolean
  /**
   * Other origins whose pages may call the API and open the socket. At run time, set
   * `NUXT_RSTORE_DRIZZLE_ALLOWED_ORIGINS` to a list with commas.
   *
   * @default []
   * @example
   * ```ts
   * allowedOrigins: ['https://admin.example.com']
   * ```
   */
  allowedOrigins?: string[]
  /**
   * Switches on accounts with passwords, for an app that has no login yet. It needs the package
   * nuxt-auth-utils.
   *
   * @default false
   * @example
   * ```ts
   * accounts: { table: 'members', login: 'username', signUp: 'admin' }
   * ```
   */
  accounts?: boolean | AccountsOptions
  /**
   * Serves an OpenAPI document at `{apiPath}/_openapi`.
   * @default true in development, false in production
   */
  openapi?: boolean
  /**
   * Passes a query's own `params` to hooks as they were given, such as `false` or `5`. Without this
   * option, hooks get them as text.
   * @default false
   */
  typedParams?: boolean
  /**
   * Limits on what one request or socket may ask for. A limit that is left out keeps its default.
   *
   * @example
   * ```ts
   * queryLimits: { maxLimit: 200, maxIncludeDepth: 3 }
   * ```
   */
  queryLimits?: Partial<Limits>
  /**
   * Limits how fast each user and each address may make requests, writes and subscriptions. What is
   * past a limit gets a 429. `false` leaves only the limits on failed sign-ins.
   *
   * @default true
   * @example
   * ```ts
   * rateLimit: { trustProxy: 1, writes: { perUser: 600 }, storage: 'limits' }
   * ```
   */
  rateLimit?: boolean | RateLimitOptions
  /**
   * Bounds the reads and the authorizations that a node works on and queues. The rest gets a 503.
   *
   * @default true
   * @example
   * ```ts
   * loadShedding: { maxReads: 20 }
   * ```
   */
  loadShedding?: boolean | LoadSheddingOptions
  /**
   * Lets equal reads in flight share their statements. Switch it off if one Drizzle instance gives
   * different rows to different requests, as when its driver sets a role for each. By default
   * it is on with `ws`, whose sockets take the same for granted.
   */
  shareReads?: boolean
}

/** The realtime socket. */
export interface SocketOptions {
  /**
   * The socket's route.
   * @default '/api/rstore-realtime/ws'
   */
  apiPath?: string
  /**
   * Where browsers connect: `wss://host/path`, `//host/path` or `/path`. At run time, set
   * `NUXT_PUBLIC_RSTORE_DRIZZLE_WS_CLIENT_ENDPOINT`.
   * @default ws.apiPath
   */
  clientEndpoint?: string
  /**
   * Milliseconds between pings. The client reconnects if it misses a pong.
   * @default 10_000
   */
  heartbeatInterval?: number
  /**
   * Whether the client reconnects a lost socket. With `true` it tries for ever, at growing
   * intervals.
   * @default true
   */
  autoReconnect?:
    | boolean
    | {
        /**
         * The most attempts in a row.
         * @default Infinity
         */
        retries?: number
        /** Milliseconds between attempts. By default the wait grows from 0.25 to 8 seconds. */
        delay?: number
      }
  /**
   * Milliseconds within which a socket's login and permissions are checked again.
   * @default 30_000
   */
  recheckInterval?: number
}

/** Working without a network. */
export interface OfflineOptions {
  /**
   * Says whether a collection is stored on the device and its writes are queued. It runs at build
   * time. By default all collections are stored.
   */
  filterCollection?: (collection: { name: string }) => boolean
  /**
   * Turns a date into the value to compare `updatedAt` with, where that column is not a date. The
   * function's source is copied to the browser, so it cannot use variables from around it.
   *
   * @example
   * ```ts
   * serializeDateValue: date => date.getTime()
   * ```
   */
  serializeDateValue?: (date: Date) => unknown
  /**
   * Milliseconds between periodic syncs.
   * @default 300_000 (five minutes)
   */
  syncInterval?: number
  /**
   * Milliseconds after which a server that does not respond counts as unreachable.
   * @default 15_000
   */
  timeout?: number
  /**
   * Milliseconds for which the server remembers the queue of a device that makes no contact.
   * @default 7_776_000_000 (90 days)
   */
  maxAge?: number
}

/** The change log. */
export interface ChangeLogOptions {
  /**
   * Milliseconds between polls for writes that were made elsewhere.
   * @default 200
   */
  pollInterval?: number
  /**
   * Milliseconds between checks that the triggers still exist.
   * @default 2000
   */
  checkInterval?: number
  /**
   * Milliseconds for which changes are kept.
   * @default 604_800_000 (a week)
   */
  maxAge?: number
  /**
   * The most changes that are kept.
   * @default 100_000
   */
  maxSize?: number
}

/** Accounts with passwords, in a table of your schema. */
export interface AccountsOptions {
  /**
   * The name under which the schema exports the table.
   * @default 'users'
   */
  table?: string
  /**
   * The field that people sign in with. It must be unique.
   * @default 'email'
   */
  login?: string
  /**
   * Who may create an account: anyone (`open`), or only administrators (`admin`).
   * @default 'open'
   */
  signUp?: 'open' | 'admin'
}

/**
 * The options under `rstore` in `nuxt.config.ts`.
 *
 * @example
 * ```ts
 * export default defineNuxtConfig({
 *   rstore: { store: { batching: true, gcTime: 60_000 } },
 * })
 * ```
 */
export interface StoreConfig {
  /** The options of the store that `useStore()` returns. */
  store?: {
    /**
     * Gathers writes, and reads by key, into one request.
     * @default false
     */
    batching?: boolean | BatchingOptions
    /**
     * Milliseconds within which a cached row that nothing needs is evicted.
     * @default 300_000 (five minutes)
     */
    gcTime?: number
  }
}
