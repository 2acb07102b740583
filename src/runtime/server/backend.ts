import { type Catalog, type Collection, createCatalog } from '../model/schema/catalog'
import { DEFAULT_LIMITS, type Limits } from '../model/limits'
import type { Manifest } from '../model/schema/manifest'
import { createClock, type Version } from '../model/protocol/version'
import type { AnyFieldRules } from '../validators/rules'
import { createValidatorSet, type ValidatorSet } from '../validators/validator-set'
import type { Identity } from './access/caller'
import { Policy } from './access/policy'
import { ChangePublisher } from './changes/publisher'
import type { ChangeLog } from './changes/log/change-log'
import { CommitOrder } from './changes/commit-order'
import { Database, type DatabaseOptions } from './db/database'
import { type HookRunner, Hooks } from './hooks'
import type { Route } from './http/routes'
import { MiddlewareRunner } from './http/middleware-runner'
import { Metrics } from './metrics'
import { Contention } from './mutations/contention'
import type { Ledger } from './features/offline/ledger'
import type { MutatorParts } from './mutations/server-mutator'
import type { AnyNamedQuery } from './operations/named-queries'
import type { RstoreDrizzlePubSub } from './pubsub/pubsub'
import { createWarnOnce } from './log-once'

const MAX_WARNINGS = 200

/** The parts of one server node, which every operation and socket shares. */
export interface Backend {
  manifest: Manifest
  catalog: Catalog
  limits: Limits
  validators: ValidatorSet
  database: Database
  hooks: HookRunner
  policy: Policy
  identity: Identity | undefined
  allowedOrigins: readonly string[]
  /** Warns of what is probably a mistake. */
  isDev: boolean
  warnOnce: (message: string) => void
  /** Hooks get the app's own parameters in the types that it gave them, and not as text. */
  typedParams: boolean
  middleware: MiddlewareRunner
  /** The routes that optional features add under the API's path, by their first segment. */
  routes: Map<string, Route>
  publisher: ChangePublisher
  /** These two are set by the features themselves, so that an app without one has none of its code. */
  changeLog?: ChangeLog
  ledger?: Ledger
  mutators: Map<string, MutatorParts>
  queries: Map<string, AnyNamedQuery>
  metrics: Metrics
  commitOrder: CommitOrder
  contention: Contention
  clock: () => Version
}

/** A node's own backend, as opposed to the one that a transaction sees. */
export interface RootBackend extends Backend {
  hooks: Hooks
}

export interface BackendOptions extends DatabaseOptions {
  manifest: Manifest
  limits?: Partial<Limits>
  fieldRules?: AnyFieldRules
  mutators?: Record<string, MutatorParts>
  queries?: Record<string, AnyNamedQuery>
  identity?: Identity
  requireAccessRules?: boolean
  allowedOrigins?: readonly string[]
  isDev?: boolean
  typedParams?: boolean
  /** Where changes are announced. Without it, they are not. */
  pubsub?: RstoreDrizzlePubSub
}

export function createBackend(options: BackendOptions): RootBackend {
  const clock = createClock()
  const catalog = createCatalog(options.manifest)
  const policy = new Policy(!!options.requireAccessRules)
  return {
    manifest: options.manifest,
    catalog,
    validators: createValidatorSet(catalog, options.fieldRules),
    limits: { ...DEFAULT_LIMITS, ...options.limits },
    database: new Database(options),
    hooks: new Hooks(),
    policy,
    identity: options.identity,
    allowedOrigins: options.allowedOrigins ?? [],
    isDev: !!options.isDev,
    warnOnce: createWarnOnce(MAX_WARNINGS),
    typedParams: !!options.typedParams,
    middleware: new MiddlewareRunner(),
    routes: new Map(),
    publisher: new ChangePublisher(options.pubsub, clock, policy),
    mutators: new Map(Object.entries(options.mutators ?? {})),
    queries: new Map(Object.entries(options.queries ?? {})),
    metrics: new Metrics(),
    commitOrder: new CommitOrder(),
    contention: new Contention(),
    clock,
  }
}

/** The collection that the app's server code means by a Drizzle table or a name. */
export function resolveCollection(
  { catalog, database }: Backend,
  tableOrName: unknown,
): Collection {
  const name = typeof tableOrName === 'string' ? tableOrName : database.tables.nameOf(tableOrName)
  const collection = name === undefined ? undefined : catalog.get(name)
  if (collection) return collection
  throw new TypeError(
    `${name ? `"${name}"` : 'This'} is not a table of the Drizzle schema. The collections are: ${[...catalog.keys()].join(', ')}.`,
  )
}
