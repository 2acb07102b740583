/** What queries have in common, with or without a framework. */
import type { StoreError } from '../../model/errors'

/** A property that exists only in types, and carries the type of a query's data. */
declare const result: unique symbol

/** What a query's callback returns. Only the methods of `q` make one. */
export interface QueryRequest<TData> {
  readonly [result]: TData
}

/**
 * The return type of a read method. `TWrapper` is `'promise'` for a method that fetches once,
 * `'request'` for a method of `q`, and `'value'` for a peek.
 */
export type Wrapped<TWrapper, TData> = TWrapper extends 'promise'
  ? Promise<TData>
  : TWrapper extends 'request'
    ? QueryRequest<TData>
    : TData

/** One page of a query. */
export interface Page<TData = unknown> {
  /** The page's number, counted from 0. */
  index: number
  /** The index as text, for `:key`. */
  id: string
  /** Whether this is the page that the query's own options select. */
  main: boolean
  /** The page's rows. */
  data: TData
  /** Whether the page is being fetched. */
  loading: boolean
  /** Why the page's last fetch failed. */
  error: StoreError | null
}

/** What a query shows at one moment. */
export interface QueryStatus<TData> {
  /** The result, with pending writes on top. Until the server responds, it comes from the cache. */
  data: TData
  /** Whether a first fetch, a `refresh` or a `fetchMore` is in flight. */
  loading: boolean
  /** Whether the server has confirmed that `data` is the whole result. */
  complete: boolean
  /** Why the last fetch failed, or why the query is not live. */
  error: StoreError | null
  /** The pages that have been requested, by their index. */
  pages: (Page<TData> | undefined)[]
  /** Whether there may be rows after the last page. */
  hasMore: boolean
}

/** The methods of a query. */
export interface QueryActions<TData, TOptions, TSelf> {
  /** Refetches the query from the server. */
  refresh: () => Promise<TSelf>
  /** Adds the next page to `data`, or the page that the options select. */
  fetchMore: (options?: TOptions) => Promise<{ page: Page<TData> }>
  /** Ends the query. In Vue, a query also ends with its component or effect scope. */
  stop: () => void
}
