import { defined } from '../../model/assert'
import type { Row } from '../../model/schema/catalog'
import type { NamedCall } from '../../model/protocol/messages'
import type { Aggregate } from '../../model/queries/aggregate'
import type { Query } from '../../model/queries/query'

/** What a view asks the server for. */
export interface ViewSource {
  query: Query
  /** A read of one row by the query's only key, which has a route and hooks of its own. */
  byKey?: boolean
  /** The view is for this aggregate of the rows, and not for the rows. */
  aggregate?: Aggregate
  /** The app's own parameters, for its hooks, and an `orderBy` that only the server can read. */
  params?: Row
  /** Those of `params` that are not text, tagged with their types. A view's id leaves them out. */
  typedParams?: unknown
  /** `false` keeps the view's reads out of batches. */
  batch?: boolean
  /** The rows come only through this named query, and all at once. */
  sealed?: { call: NamedCall; read: () => Promise<{ rows: Row[]; version?: string }> }
}

/** The key that a `byKey` source asks for. */
export function onlyKeyOf({ keys }: Query): Row {
  return defined(keys?.[0], 'Expected a read by key to have a key')
}
