import type { Limits } from '../../model/limits'
import type { Validator } from '../../model/mutators/arguments'
import type { Version } from '../../model/protocol/version'
import type { Catalog } from '../../model/schema/catalog'
import type { Manifest } from '../../model/schema/manifest'
import type { ValidatorSet } from '../../validators/validator-set'
import type { Policy } from '../access/policy'
import type { Database } from '../db/database'
import type { HookRunner } from '../hooks'
import type { Metrics } from '../metrics'
import type { ReadScheduler } from './read-scheduler'

/**
 * What a read or a write of one collection needs. A transaction passes a copy with its own
 * `database`, `hooks` and `limits`. Nothing here can publish a change.
 */
export interface OperationContext {
  manifest: Manifest
  catalog: Catalog
  limits: Limits
  validators: ValidatorSet
  policy: Policy
  hooks: HookRunner
  database: Database
  reads: Pick<ReadScheduler, 'run'>
  /** This node's own clock. */
  clock: () => Version
  /** A read that starts after this has resolved is at least as new as the version. */
  readVersion: () => Version | Promise<Version>
  metrics: Metrics
  /** Turns on the warnings about probable mistakes. */
  isDev: boolean
}

/** A named query, as the server runs it. */
export interface AnyNamedQuery {
  args?: Validator
  query: (context: never) => unknown
}

export interface NamedQueryContext extends OperationContext {
  queries: ReadonlyMap<string, AnyNamedQuery>
}
