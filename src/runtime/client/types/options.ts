import type {
  Columns,
  Include,
  KnownIncludes,
  ServerOptions,
} from '../../model/queries/query-types'
import type { AnyKey } from '../../model/schema/schema-types'
import type { FetchPolicy } from '../queries/request'
import type { ExtrasOf, FoundRow } from './row'

type ExtraName<TName> = keyof ExtrasOf<TName> & string

/** The options of a read. */
export interface FindOptions<
  TSchema,
  TName,
  TInclude = Include<TSchema, TName>,
  TColumns = Columns<TSchema, TName>,
  TWith = Include<TSchema, TName>,
> extends ServerOptions<TSchema, TName, TColumns, ExtraName<TName>> {
  /** Selects one row by its key. While the key is `null` or `undefined`, `first` gives `null`. */
  key?: AnyKey<TSchema, TName> | null
  /**
   * The related rows to add to each row. A `limit` inside an include counts for each parent.
   * @example include: { author: true, comments: { orderBy: 'id.desc', limit: 3 } }
   */
  include?: TInclude & NoInfer<KnownIncludes<TSchema, TName, TInclude>>
  /** With `false`, nothing is fetched and the result is empty. */
  enabled?: boolean
  /** The page to start with, counted from 0. */
  pageIndex?: number
  /** The number of rows in a page. A query's `fetchMore` adds the next page. */
  pageSize?: number
  /** Filters on the client the rows that the other options select. */
  filter?: (row: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>) => unknown
  /** Sorts on the client the rows that the other options select. */
  sort?: (
    a: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>,
    b: NoInfer<FoundRow<TSchema, TName, TInclude, TColumns, TWith>>,
  ) => number
  /**
   * When to fetch from the server.
   * - `cache-first` (default): unless the cache has an equal query's result, or the requested key.
   * - `cache-and-fetch`: always, but a cached result is returned without waiting.
   * - `fetch-only`: always, and the caller waits for the response.
   * - `cache-only`: never.
   * - `no-cache`: always, and the rows stay out of the cache. Pending writes do not show.
   */
  fetchPolicy?: FetchPolicy
  /** With `false`, the read is sent in a request of its own, even if batching is on. */
  batch?: boolean
  /** Accepted for rstore's sake, and has no effect: equal reads always share a request. */
  dedupe?: boolean
  /** Accepted for rstore's sake, and has no effect: unused rows are always evicted. */
  experimentalGarbageCollection?: boolean
  /** Accepted for rstore's sake, and has no effect: there are no plugins to read it. */
  meta?: object
  /**
   * Your own parameters, which server hooks get in `query`. As in rstore, options such as `where`
   * and `orderBy` may also stand here.
   */
  params?: ServerOptions<TSchema, TName, TColumns, ExtraName<TName>> & {
    /** Drizzle's name for `include`. Where both are given, this one applies. */
    with?: TWith & NoInfer<KnownIncludes<TSchema, TName, TWith>>
    [name: string]: unknown
  }
}
