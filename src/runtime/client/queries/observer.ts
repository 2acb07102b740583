/**
 * One use of a query by the app: its current options, its pages, and its local `filter` and `sort`.
 * The rows themselves are in views, which equal queries share.
 *
 * Invariants:
 * - Each page range holds one use of its view, from `#openRange` until `#release`.
 * - The first range starts at the page that the options name. `fetchMore` adds the others.
 * - New views are acquired before old ones are released, so a view that both use stays open.
 */
import { defined } from '../../model/assert'
import type { Collection, Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import type { Limits } from '../../model/limits'
import type { Page, QueryStatus } from '../types/query'
import { LazyPart, unsupportedMembers } from '../lazy-part'
import { reuse } from '../cache/row-factory'
import { distinctRowsOf, emptyPage, type PageRange, rowsOf } from './page-range'
import { arrange, dataOf, parseRequest, type ParsedRequest, type ReadRequest } from './request'
import type { ViewKind, Views } from '../views/views'

/** What a framework needs of a query, whose options or arguments are `TInput`. */
export interface QueryHandle<TInput> extends Readonly<QueryStatus<unknown>> {
  set: (input: TInput) => void
  ready: () => Promise<void>
  refresh: () => Promise<void>
  fetchMore: (options?: unknown) => Promise<{ page: Page }>
  close: () => void
}

/** What fetch-more.ts needs of an observer. */
export interface Paging {
  /** The observer's own list, to which a new range is added. */
  ranges: PageRange[]
  options: Row
  /** Gives no range for options that are not enabled. */
  open: (options: Row) => PageRange | undefined
  load: (range: PageRange) => Promise<void>
}

export interface FetchedPage {
  index: number
  error?: StoreError
}

export const pageFetcher = new LazyPart<(paging: Paging, given: unknown) => Promise<FetchedPage>>()

export class QueryObserver implements QueryHandle<ReadRequest> {
  #request: ReadRequest | undefined
  #ranges: PageRange[] = []
  #optionsError: StoreError | undefined
  #ready: Promise<void> = Promise.resolve()
  /** The last rows given out. The list keeps its identity while its rows do. */
  #rows: Row[] | undefined
  #isClosed = false
  #stopFollowingKeys: (() => void) | undefined
  readonly #views: Views
  readonly #collection: Collection
  readonly #limits: Limits
  readonly #isLive: boolean
  readonly #onChange: () => void

  /** `onChange` is called whenever anything that the observer shows may have changed. */
  constructor(
    views: Views,
    collection: Collection,
    limits: Limits,
    isLive: boolean,
    onChange: () => void,
  ) {
    this.#views = views
    this.#collection = collection
    this.#limits = limits
    this.#isLive = isLive
    this.#onChange = onChange
  }

  get data(): unknown {
    const [main] = this.#ranges
    let rows: Row[] = []
    if (main) {
      rows = this.#ranges.length > 1 ? distinctRowsOf(this.#sortedRanges()) : rowsOf(main)
      rows = arrange(main.parsed, rows)
    }
    this.#rows = reuse(this.#rows, rows)
    return dataOf(this.#currentRequest(), this.#rows)
  }

  /** The pages by their index. The list has holes where a page has not been fetched. */
  get pages(): (Page | undefined)[] {
    const pages: Page[] = []
    for (const range of this.#ranges) {
      const { parsed, view, pageCount } = range
      const size = parsed.source.query.limit
      for (let page = 0; page < pageCount; page++) {
        const index = parsed.pageIndex + page
        let rows = rowsOf(range)
        if (size !== undefined) rows = rows.slice(page * size, (page + 1) * size)

        // A view grows at its end, so its loading state and its error belong to its last page.
        const isLast = page === pageCount - 1
        pages[index] = {
          ...emptyPage(index, (isLast && view.readError) || null),
          main: range === this.#ranges[0] && page === 0,
          data: dataOf(this.#currentRequest(), arrange(parsed, rows)),
          loading: isLast && view.isLoading,
        }
        unsupportedMembers.value?.('page', pages[index])
      }
    }
    return pages
  }

  get loading(): boolean {
    return this.#ranges.some(({ view }) => view.isLoading)
  }

  get complete(): boolean {
    return this.#ranges.length > 0 && this.#ranges.every(({ view }) => view.isComplete)
  }

  get hasMore(): boolean {
    const last = this.#sortedRanges().at(-1)
    return !!last && (last.view.hasMore || last.view.result.length > rowsOf(last).length)
  }

  /** Why there is no result, or no new one. */
  get readError(): StoreError | undefined {
    if (this.#optionsError) return this.#optionsError
    const { fallback } = this.#views.context
    const failed = this.#ranges.find(
      ({ view }) => view.readError && !fallback?.suppressesError(view, view.readError),
    )
    return failed?.view.readError
  }

  /** The read error, or else the reason for which the server will not keep the query live. */
  get error(): StoreError | null {
    const rejected = this.#isLive ? this.#ranges.find(({ view }) => view.rejection) : undefined
    return this.readError ?? rejected?.view.rejection ?? null
  }

  /** Moves to other options. If they ask the server for the same rows, the pages stay. */
  set(request: ReadRequest): void {
    let unused = this.#ranges
    this.#request = request
    this.#ranges = []
    this.#optionsError = undefined
    this.#stopFollowingKeys?.()

    try {
      const range = this.#openRange(request)
      if (range) unused = this.#moveTo(range, unused)
    } catch (error) {
      if (!(error instanceof StoreError)) throw error
      this.#optionsError = error
    }
    this.#release(unused)
    this.#onChange()
  }

  /**
   * Resolves when the current options have their result, or their error. With `isPatient`, rows
   * that are stored on the device count only after the read has failed.
   */
  async ready(isPatient = false): Promise<void> {
    let awaited
    // The options may change during the wait.
    while (awaited !== this.#ready) {
      awaited = this.#ready
      const [main] = this.#ranges
      const usable = main && this.#views.context.fallback?.whenUsable(main.view, awaited, isPatient)
      await (usable ?? awaited)
    }
  }

  async refresh(): Promise<void> {
    await Promise.all(this.#ranges.map(({ view }) => view.refresh()))
  }

  /** Adds a page: the next one, unless the options name another. */
  async fetchMore(given?: unknown): Promise<{ page: Page }> {
    if (this.#optionsError) throw this.#optionsError
    const paging: Paging = {
      ranges: this.#isClosed ? [] : this.#ranges,
      options: this.#request?.options ?? {},
      open: options => this.#openRange({ kind: 'many', options }),
      load: range => this.#load(range),
    }
    const { index, error = null } = await pageFetcher.get('fetchMore')(paging, given)

    this.#onChange()
    const page = error ? undefined : this.pages[index]
    return { page: page ?? emptyPage(index, error) }
  }

  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.#stopFollowingKeys?.()
    this.#release(this.#ranges)
  }

  #currentRequest(): ReadRequest {
    return defined(this.#request, 'Expected the request to be set before the query is used')
  }

  #sortedRanges(): PageRange[] {
    return this.#ranges.toSorted((a, b) => a.parsed.pageIndex - b.parsed.pageIndex)
  }

  /** Makes a range the first one, and returns the ranges that are no longer needed. */
  #moveTo(range: PageRange, oldRanges: PageRange[]): PageRange[] {
    const { parsed, view } = range
    // When a placeholder in the query gets its real value, the query moves to that value.
    const { placeholders } = this.#views.context.mutations
    this.#stopFollowingKeys = placeholders.follow(parsed.source.query, () =>
      this.set(this.#currentRequest()),
    )

    const [old] = oldRanges
    if (old?.view === view && old.parsed.policy === parsed.policy) {
      old.parsed = parsed
      this.#ranges = oldRanges
      return [range]
    }
    this.#ranges = [range]
    this.#ready = this.#load(range)
    return oldRanges
  }

  #openRange(request: ReadRequest): PageRange | undefined {
    const collection = this.#request?.collection ?? this.#collection
    const { placeholders } = this.#views.context.mutations
    const parsed = parseRequest(collection, request, this.#limits, placeholders)
    if (!parsed) return undefined

    const view = this.#views.acquire(viewKindOf(parsed), parsed.source, this.#isLive)
    view.listeners.add(this.#onChange)
    return { parsed, view, pageCount: 1 }
  }

  /** Starts the read that the fetch policy calls for. Resolves when there is a result to show. */
  #load({ parsed: { policy }, view }: PageRange): Promise<void> {
    const isRendering = this.#views.isRendering()
    if (policy === 'cache-only' || (view.isHydrated && isRendering)) return Promise.resolve()
    if (policy === 'cache-first') return view.load()

    const canShowCached = policy === 'cache-and-fetch' && view.hasResponse && !isRendering
    const refreshed = view.refresh()
    return canShowCached ? Promise.resolve() : refreshed
  }

  #release(ranges: PageRange[]): void {
    const kept = ranges === this.#ranges ? [] : this.#ranges
    for (const { view } of ranges) {
      const isStillUsed = kept.some(range => range.view === view)
      if (!isStillUsed) view.listeners.delete(this.#onChange)
      this.#views.release(view, this.#isLive)
    }
  }
}

function viewKindOf({ policy }: ParsedRequest): ViewKind {
  if (policy === 'cache-only') return 'local'
  return policy === 'no-cache' ? 'uncached' : 'cached'
}
