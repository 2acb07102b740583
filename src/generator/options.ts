/** Checks the options from `nuxt.config.ts`, and fills in the defaults that the build needs. */
import { consola } from 'consola'
import * as z from 'zod'
import { DEFAULT_LIMITS } from '../runtime/model/limits'
import { SetupError } from './errors'
import type { ModuleOptions, OfflineOptions, StoreConfig } from './module-options'
import { DEFAULT_DRIZZLE_IMPORT } from './project/drizzle-import'

export type { ModuleOptions, StoreConfig }

const positiveInteger = z.int().positive()
const positiveOrInfinity = z.union([positiveInteger, z.literal(Infinity)])
const delay = z.number().nonnegative()

const routePath = z
  .string()
  .regex(/^(?:\/[\w.~-]+)+\/?$/, 'must be a path such as "/api/rstore"')
  .transform(path => path.replace(/\/$/, ''))

const origin = z
  .string()
  .regex(
    /^[a-z][\w+.-]*:\/\/[^/*]+$/,
    'must be an origin such as "https://example.com", with no path',
  )

const pubsubUrl = z
  .string()
  .regex(
    /^(?:$|(?:rediss?|nats|tls|postgres(?:ql)?):\/\/)/,
    'must start with redis://, nats:// or postgres://',
  )

function callback<TFunction>(): z.ZodType<TFunction> {
  return z.custom<TFunction>(value => typeof value === 'function', 'must be a function')
}

/** The options of a feature. `true` stands for all its defaults, and `false` gives `undefined`. */
function switchable<TOptions extends z.ZodObject>(
  options: TOptions,
): z.ZodType<z.output<TOptions> | undefined> {
  return z.preprocess(value => (value === true ? {} : value || undefined), options.optional())
}

/** Like `switchable`, for a feature that is on unless the app sets `false`, which stays `false`. */
function onByDefault<TOptions extends z.ZodObject>(
  options: TOptions,
): z.ZodType<z.output<TOptions> | false> {
  return switchable(options).transform(parsed => parsed ?? false)
}

const drizzleImportSchema = z.strictObject({
  name: z.string().default(DEFAULT_DRIZZLE_IMPORT.name),
  from: z.string().default(DEFAULT_DRIZZLE_IMPORT.from),
})

const reconnectSchema = z.strictObject({
  retries: z.union([z.number(), z.literal(Infinity)]).optional(),
  delay: delay.optional(),
})

const socketSchema = z.strictObject({
  apiPath: routePath.default('/api/rstore-realtime/ws'),
  clientEndpoint: z
    .string()
    .regex(/^(?:$|\/|(?:ws|http)s?:\/\/)/, 'must start with wss://, ws://, // or /')
    .default(''),
  heartbeatInterval: positiveInteger.optional(),
  recheckInterval: positiveInteger.optional(),
  autoReconnect: z.union([z.boolean(), reconnectSchema]).optional(),
})

const changeLogSchema = z.strictObject({
  pollInterval: positiveInteger.optional(),
  checkInterval: positiveInteger.optional(),
  maxAge: positiveInteger.optional(),
  maxSize: positiveInteger.optional(),
})

const accountsSchema = z.strictObject({
  table: z.string().default('users'),
  login: z.string().default('email'),
  signUp: z.enum(['open', 'admin']).default('open'),
})

const offlineSchema = z.strictObject({
  filterCollection: callback<OfflineOptions['filterCollection']>().optional(),
  serializeDateValue: callback<OfflineOptions['serializeDateValue']>().optional(),
  syncInterval: positiveInteger.optional(),
  timeout: positiveInteger.optional(),
  maxAge: positiveInteger.optional(),
})

const limitsSchema = z.strictObject(
  Object.fromEntries(Object.keys(DEFAULT_LIMITS).map(name => [name, positiveInteger.optional()])),
)

const rateSchema = z.strictObject({
  perUser: positiveOrInfinity.optional(),
  perAddress: positiveOrInfinity.optional(),
})

const rateLimitSchema = z.strictObject({
  window: positiveInteger.optional(),
  requests: rateSchema.optional(),
  writes: rateSchema.optional(),
  subscriptions: rateSchema.optional(),
  mutators: z.record(z.string(), rateSchema).optional(),
  trustProxy: z.int().nonnegative().optional(),
  storage: z.string().min(1).optional(),
})

const loadSheddingSchema = z.strictObject({
  maxReads: positiveInteger.optional(),
  maxAuthorizations: positiveInteger.optional(),
  maxQueued: z.int().nonnegative().optional(),
  maxWait: positiveInteger.optional(),
})

const moduleOptionsSchema = z.strictObject({
  apiPath: routePath.default('/api/rstore'),
  drizzleConfigPath: z.string().default('drizzle.config.ts'),
  drizzleImport: drizzleImportSchema.prefault({}),
  ws: switchable(socketSchema).optional(),
  changeLog: switchable(changeLogSchema).optional(),
  pubsubUrl: pubsubUrl.optional(),
  openapi: z.boolean().optional(),
  requireAccessRules: z.boolean().default(false),
  typedParams: z.boolean().optional(),
  allowedOrigins: z.array(origin).default([]),
  accounts: switchable(accountsSchema).optional(),
  offline: switchable(offlineSchema).optional(),
  queryLimits: limitsSchema.default({}),
  rateLimit: onByDefault(rateLimitSchema).optional(),
  loadShedding: onByDefault(loadSheddingSchema).optional(),
  shareReads: z.boolean().optional(),
})

const batchingSchema = z.strictObject({
  fetch: z.boolean().optional(),
  mutations: z.boolean().optional(),
  delay: delay.optional(),
  maxWait: delay.optional(),
  maxSize: positiveOrInfinity.optional(),
})

// These two are not strict. An app that comes from rstore has rstore's other options here, which
// get a warning and do not stop the build.
const storeSchema = z.object({
  batching: switchable(batchingSchema).optional(),
  gcTime: positiveOrInfinity.optional(),
})
const storeConfigSchema = z.object({ store: storeSchema.prefault({}) })

const settingsSchema = z
  .object({ rstoreDrizzle: moduleOptionsSchema, rstore: storeConfigSchema.prefault({}) })
  .transform(({ rstoreDrizzle, rstore }) => ({ ...rstoreDrizzle, ...rstore.store }))

/** The checked options of `rstoreDrizzle` and `rstore.store`, in one object. */
export type Settings = z.output<typeof settingsSchema>

/** Throws a `SetupError` that lists every invalid option. */
export function parseSettings(
  rstoreDrizzle: ModuleOptions,
  rstore: StoreConfig | undefined,
): Settings {
  const result = settingsSchema.safeParse({ rstoreDrizzle, rstore })
  if (!result.success) {
    const problems = result.error.issues.map(
      ({ path, message }) => `- ${path.join('.')}: ${message}`,
    )
    throw new SetupError(`Fix these options in nuxt.config:\n${problems.join('\n')}`)
  }

  warnOfUnknownOptions(rstore)
  return result.data
}

function warnOfUnknownOptions(rstore: StoreConfig | undefined): void {
  const names = [
    ...unknownKeys(rstore, storeConfigSchema).map(name => `rstore.${name}`),
    ...unknownKeys(rstore?.store, storeSchema).map(name => `rstore.store.${name}`),
  ]
  if (!names.length) return

  consola
    .withTag('nuxt-drizzle-store')
    .warn(`These options in nuxt.config have no effect, so remove them: ${names.join(', ')}.`)
}

function unknownKeys(options: object | undefined, schema: z.ZodObject): string[] {
  return Object.keys(options ?? {}).filter(name => !(name in schema.shape))
}
