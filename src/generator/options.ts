import { consola } from 'consola'
import * as z from 'zod'
import type { BatchingOptions } from '../runtime/model/protocol/batching'
import { DEFAULT_LIMITS, type Limits } from '../runtime/model/limits'
import { SetupError } from './errors'

/** The realtime socket. */
export interface SocketOptions {
  /** The socket's route. Default: `/api/rstore-realtime/ws`. */
  apiPath?: string
  /** Where browsers connect: `wss://host/path`, `//host/path` or `/path`. Default: `apiPath`. */
  clientEndpoint?: string
  /** Milliseconds between pings. A missed pong reconnects. Default: 10,000. */
  heartbeatInterval?: number
  /** By default the client tries for ever, at growing intervals. */
  autoReconnect?: boolean | { retries?: number; delay?: number }
  /** Milliseconds within which a socket's login and rights are checked again. Default: 30,000. */
  recheckInterval?: number
}

/** The change log. Times are in milliseconds. */
export interface ChangeLogOptions {
  /** Between looks for writes made elsewhere. Default: 200. */
  pollInterval?: number
  /** Between checks that the triggers are still there. Default: 2,000. */
  checkInterval?: number
  /** How long changes are kept. Default: a week. */
  maxAge?: number
  /** The most changes that are kept. Default: 100,000. */
  maxSize?: number
}

/** Working without a network. Times are in milliseconds. */
export interface OfflineOptions {
  /** Tells whether a collection is stored and its writes are queued. It runs at build time. Default: all are. */
  filterCollection?: (collection: { name: string }) => boolean
  /** Gives the value to compare `updatedAt` with, where that column is not a date. It runs in the browser, so it can use nothing from around it. */
  serializeDateValue?: (date: Date) => unknown
  /** Between syncs that nothing else has asked for. Default: five minutes. */
  syncInterval?: number
  /** After which a server that does not answer counts as unreachable. Default: 15,000. */
  timeout?: number
  /** How long the server remembers the queue of a device that it does not hear from. Default: 90 days. */
  maxAge?: number
}

/** Accounts with passwords, in a table of your schema. */
export interface AccountsOptions {
  /** The name of the table's export. Default: `users`. */
  table?: string
  /** The field that people sign in with. Default: `email`. */
  login?: string
  /** Who may create an account: anyone, or only administrators. Default: `open`. */
  signUp?: 'open' | 'admin'
}

/** The options under `rstoreDrizzle` in `nuxt.config.ts`. */
export interface ModuleOptions {
  /** The base of the REST and batch routes. Default: `/api/rstore`. */
  apiPath?: string
  /** The Drizzle Kit config, from the project root. Default: `drizzle.config.ts`. */
  drizzleConfigPath?: string
  /** The function that returns your Drizzle instance. Default: `useDrizzle` from `~~/server/utils/drizzle`. */
  drizzleImport?: { name?: string; from?: string }
  /** Switches on realtime, which `liveQuery` and `subscribe` need. */
  ws?: boolean | SocketOptions
  /** Keeps rows and pending writes on the device, and sends each write exactly once. */
  offline?: boolean | OfflineOptions
  /** Has the database record every change, whoever made it. */
  changeLog?: boolean | ChangeLogOptions
  /** A `redis://`, `nats://` or `postgres://` URL that carries changes between servers. At run time, set `NUXT_RSTORE_DRIZZLE_PUBSUB_URL`. */
  pubsubUrl?: string
  /** Closes every table that has no `defineAccess`. */
  requireAccessRules?: boolean
  /** Other origins whose pages may call the API and open the socket, such as `https://admin.example.com`. */
  allowedOrigins?: string[]
  /** Switches on accounts, for an app that has no login yet. It needs the package nuxt-auth-utils. */
  accounts?: boolean | AccountsOptions
  /** Serves OpenAPI at `{apiPath}/_openapi`. Default: in development only. */
  openapi?: boolean
  /** Hooks get a query's own `params` as they were given, where by default they get text. */
  typedParams?: boolean
  /** Bounds on what one request or socket may ask. */
  queryLimits?: Partial<Limits>
}

/** The options under `rstore` in `nuxt.config.ts`. */
export interface StoreConfig {
  store?: {
    /** Gathers reads by key and writes into one request. */
    batching?: boolean | BatchingOptions
    /** Milliseconds within which a cached row that nothing needs is dropped. Default: five minutes. */
    gcTime?: number
  }
}

const routePath = z
  .string()
  .regex(/^(?:\/[\w.~-]+)+\/?$/, 'must be a path such as "/api/rstore"')
  .transform(path => path.replace(/\/$/, ''))
const milliseconds = z.number().nonnegative()
const count = z.int().positive()
const callback = <TFunction>(): z.ZodOptional<z.ZodType<TFunction>> =>
  z.custom<TFunction>(value => typeof value === 'function', 'must be a function').optional()
/** `true` stands for all the defaults. */
const switchable = <TShape extends z.ZodObject>(
  options: TShape,
): z.ZodType<z.output<TShape> | undefined> =>
  z.preprocess(value => (value === true ? {} : value || undefined), options.optional())

const settingsSchema = z
  .object({
    rstoreDrizzle: z.strictObject({
      apiPath: routePath.default('/api/rstore'),
      drizzleConfigPath: z.string().default('drizzle.config.ts'),
      drizzleImport: z
        .strictObject({
          name: z.string().default('useDrizzle'),
          from: z.string().default('~~/server/utils/drizzle'),
        })
        .prefault({}),
      ws: switchable(
        z.strictObject({
          apiPath: routePath.default('/api/rstore-realtime/ws'),
          clientEndpoint: z
            .string()
            .regex(/^(?:$|\/|(?:ws|http)s?:\/\/)/, 'must start with wss://, ws://, // or /')
            .default(''),
          heartbeatInterval: count.optional(),
          recheckInterval: count.optional(),
          autoReconnect: z
            .union([
              z.boolean(),
              z.strictObject({
                retries: z.union([z.number(), z.literal(Infinity)]).optional(),
                delay: milliseconds.optional(),
              }),
            ])
            .optional(),
        }),
      ).optional(),
      changeLog: switchable(
        z.strictObject({
          pollInterval: count.optional(),
          checkInterval: count.optional(),
          maxAge: count.optional(),
          maxSize: count.optional(),
        }),
      ).optional(),
      pubsubUrl: z
        .string()
        .regex(
          /^(?:$|(?:rediss?|nats|tls|postgres(?:ql)?):\/\/)/,
          'must start with redis://, nats:// or postgres://',
        )
        .optional(),
      openapi: z.boolean().optional(),
      requireAccessRules: z.boolean().default(false),
      typedParams: z.boolean().optional(),
      allowedOrigins: z
        .array(
          z
            .string()
            .regex(
              /^[a-z][\w+.-]*:\/\/[^/*]+$/,
              'must be an origin such as "https://example.com", with no path',
            ),
        )
        .default([]),
      accounts: switchable(
        z.strictObject({
          table: z.string().default('users'),
          login: z.string().default('email'),
          signUp: z.enum(['open', 'admin']).default('open'),
        }),
      ).optional(),
      offline: switchable(
        z.strictObject({
          filterCollection: callback<OfflineOptions['filterCollection']>(),
          serializeDateValue: callback<OfflineOptions['serializeDateValue']>(),
          syncInterval: count.optional(),
          timeout: count.optional(),
          maxAge: count.optional(),
        }),
      ).optional(),
      queryLimits: z
        .strictObject(
          Object.fromEntries(Object.keys(DEFAULT_LIMITS).map(name => [name, count.optional()])),
        )
        .default({}),
    }),
    rstore: z
      .object({
        store: z
          .object({
            batching: switchable(
              z.strictObject({
                fetch: z.boolean().optional(),
                mutations: z.boolean().optional(),
                delay: milliseconds.optional(),
                maxWait: milliseconds.optional(),
                maxSize: z.union([count, z.literal(Infinity)]).optional(),
              }),
            ).optional(),
            gcTime: z.union([count, z.literal(Infinity)]).optional(),
          })
          .prefault({}),
      })
      .prefault({}),
  })
  .transform(({ rstoreDrizzle, rstore }) => ({ ...rstoreDrizzle, ...rstore.store }))

/** The options, checked and with their defaults. */
export type Settings = z.output<typeof settingsSchema>

/** Apps that come from rstore have options of its own here, so these do not stop the build. */
function warnOfUnknownOptions(rstore: StoreConfig | undefined): void {
  const known = settingsSchema.in.shape.rstore.unwrap().shape
  const unknownIn = (path: string, given: object | undefined, shape: object): string[] =>
    Object.keys(given ?? {})
      .filter(name => !(name in shape))
      .map(name => `${path}.${name}`)
  const names = [
    ...unknownIn('rstore', rstore, known),
    ...unknownIn('rstore.store', rstore?.store, known.store.unwrap().shape),
  ]
  if (!names.length) return
  consola
    .withTag('nuxt-drizzle-store')
    .warn(`These options in nuxt.config have no effect, so remove them: ${names.join(', ')}.`)
}

export function parseSettings(
  rstoreDrizzle: ModuleOptions,
  rstore: StoreConfig | undefined,
): Settings {
  const { data, error } = settingsSchema.safeParse({ rstoreDrizzle, rstore })
  if (data) {
    warnOfUnknownOptions(rstore)
    return data
  }
  throw new SetupError(
    `Fix these options in nuxt.config:\n${error.issues.map(({ path, message }) => `- ${path.join('.')}: ${message}`).join('\n')}`,
  )
}
