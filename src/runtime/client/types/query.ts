import type { StoreError } from '../../model/errors'

/** One page of a query. */
export interface Page<TData = unknown> {
  index: number
  /** The index as text, for `:key`. */
  id: string
  /** It is the page that the query's own options name. */
  main: boolean
  data: TData
  loading: boolean
  error: StoreError | null
}

/** What a query shows at one moment. */
export interface QueryStatus<TData> {
  /** What the cache has, until the server's answer fills it in. Pending writes are on top. */
  data: TData
  /** A first read, a `refresh` or a `fetchMore` is under way. */
  loading: boolean
  /** The server has vouched for all of `data`. */
  complete: boolean
  /** Why the last read failed, or why the query is not live. */
  error: StoreError | null
  /** The pages that have been asked for, by their index. */
  pages: (Page<TData> | undefined)[]
  /** There may be rows after the last page. */
  hasMore: boolean
}

export interface QueryActions<TData, TOptions, TSelf> {
  /** Reads again from the server. */
  refresh: () => Promise<TSelf>
  /** Adds the next page to `data`, or the page that the options name. */
  fetchMore: (options?: TOptions) => Promise<{ page: Page<TData> }>
  /** Ends the query. In Vue, it also ends with its component or effect scope. */
  stop: () => void
}
