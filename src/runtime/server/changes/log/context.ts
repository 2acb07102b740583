import type { Limits } from '../../../model/limits'
import type { Version } from '../../../model/protocol/version'
import type { Catalog } from '../../../model/schema/catalog'
import type { Manifest } from '../../../model/schema/manifest'
import type { Policy } from '../../access/policy'
import type { Database } from '../../db/database'

/** What the change log needs. It reads rows without rules or hooks, and never writes them. */
export interface LogContext {
  manifest: Manifest
  catalog: Catalog
  limits: Limits
  database: Database
  policy: Pick<Policy, 'withoutSecrets'>
  clock: () => Version
}
