/**
 * Builds the parts of one server node. Only wiring code knows the whole `Backend`: the router in
 * `http/routes.ts`, `nitro/`, the commands and the test app. Every other folder declares the
 * context that it needs, and a `Backend` satisfies them all.
 */
import { DEFAULT_LIMITS, type Limits } from '../model/limits'
import type { LoadSheddingOptions, RateLimitOptions } from '../model/load-options'
import { createClock, type Version } from '../model/protocol/version'
import { createCatalog } from '../model/schema/catalog'
import type { Manifest } from '../model/schema/manifest'
import type { AnyFieldRules } from '../validators/rules'
import { createValidatorSet } from '../validators/validator-set'
import type { Identity } from './access/caller'
import { Policy } from './access/policy'
import { Committer } from './changes/committer'
import { ChangePublisher } from './changes/publisher'
import { Versions } from './changes/versions'
import { Database, type DatabaseOptions } from './db/database'
import { Extensions } from './extensions'
import { Hooks } from './hooks'
import type { RequestContext } from './http/context'
import { MiddlewareRunner } from './http/middleware-runner'
import { createQueues } from './load/load-shedding'
import { RateLimiter } from './load/rate-limiter'
import type { CountStorage } from './load/shared-counts'
import { createWarnOnce } from './log-once'
import { Metrics } from './metrics'
import { Contention } from './mutations/contention'
import type { MutationContext } from './mutations/context'
import type { MutatorParts } from './mutations/server-mutator'
import type { AnyNamedQuery } from './operations/context'
import { ReadScheduler } from './operations/read-scheduler'
import type { RstoreDrizzlePubSub } from './pubsub/pubsub'
import type { RealtimeContext } from './realtime/context'

const MAX_WARNINGS = 200

/** The parts of one server node, which all of its requests and sockets share. */
export interface Backend extends RequestContext, MutationContext, RealtimeContext {
  /** The other origins whose pages may use the API. */
  allowedOrigins: readonly string[]
  hooks: Hooks
  extensions: Extensions
  /** Where nodes share the counts of their rate limits. */
  countStorage: CountStorage | undefined
}

export interface BackendOptions extends Omit<DatabaseOptions, 'catalog'> {
  manifest: Manifest
  limits?: Partial<Limits>
  fieldRules?: AnyFieldRules
  mutators?: Record<string, MutatorParts>
  queries?: Record<string, AnyNamedQuery>
  identity?: Identity
  /** Closes the collections that have no access rules. */
  requireAccessRules?: boolean
  allowedOrigins?: readonly string[]
  isDev?: boolean
  typedParams?: boolean
  rateLimit?: RateLimitOptions | false
  countStorage?: CountStorage
  loadShedding?: LoadSheddingOptions | false
  shareReads?: boolean
  /** Where changes are published. Without it, they are not. */
  pubsub?: RstoreDrizzlePubSub
  /** The source of this node's versions. The simulation passes one that is skewed. */
  clock?: () => Version
}

export function createBackend(options: BackendOptions): Backend {
  const { manifest, pubsub, clock = createClock() } = options
  const catalog = createCatalog(manifest)
  const policy = new Policy(!!options.requireAccessRules)
  const extensions = new Extensions()
  const versions = new Versions(clock, extensions)
  const publisher = new ChangePublisher({ pubsub, policy, extensions })
  const database = new Database({ ...options, catalog })

  const { useDrizzle, rateLimit = {}, countStorage, loadShedding = {}, shareReads = true } = options
  const warnOfLoad = createWarnOnce()
  const queues = createQueues(loadShedding, warnOfLoad)

  return {
    manifest,
    catalog,
    validators: createValidatorSet(catalog, options.fieldRules),
    limits: { ...DEFAULT_LIMITS, ...options.limits },
    isDev: !!options.isDev,
    typedParams: !!options.typedParams,

    identity: options.identity,
    allowedOrigins: options.allowedOrigins ?? [],
    policy,
    hooks: new Hooks(),
    middleware: new MiddlewareRunner(),
    mutators: new Map(Object.entries(options.mutators ?? {})),
    queries: new Map(Object.entries(options.queries ?? {})),

    countStorage,
    rateLimiter: new RateLimiter(rateLimit, countStorage, warnOfLoad),
    authorizations: queues.authorizations,
    reads: new ReadScheduler({ database, useDrizzle, shareReads, queue: queues.reads }),

    database,
    contention: new Contention(),
    clock,
    readVersion: () => versions.beforeRead(),
    committer: new Committer(versions, publisher),

    extensions,
    metrics: new Metrics(extensions),
    warnOnce: createWarnOnce(MAX_WARNINGS),
  }
}
