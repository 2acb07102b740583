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
import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { invalidQuery, StoreError } from '../../model/errors'
import type { Limits } from '../../model/limits'
import type { Page, QueryStatus } from '../types/query'
import { unsupportedMembers } from '../lazy-part'
import { reuse } from '../cache/row-factory'
import {
  arrange,
  dataOf,
  HARMLESS_OPTIONS,
  parseRequest,
  type ParsedRequest,
  type ReadRequest,
} from './request'
import type { View } from '../views/view'
import type { ViewKind, Views } from '../views/views'

/** Options of `fetchMore` that choose no rows. With any other, the app says where a page starts. */
const NEUTRAL_OPTIONS = [
  'pageSize',
  'limit',
  'fetchPolicy',
  'batch',
  'include',
  'columns',
  ...HARMLESS_OPTIONS,
]

/** Consecutive pages. They share one view, so that no row falls between two of them. */
interface PageRange {
  parsed: ParsedRequest
  view: View
  pageCount: number
}

/** What a framework needs of a query, whose options or arguments are `TInput`. */
export interface QueryHandle<TInput> extends Readonly<QueryStatus<unknown>> {
  set: (input: TInput) => void
  ready: () => Promise<void>
  refresh: () => Promise<void>
  fetchMore: (options?: unknown) => Promise<{ page: Page }>
  close: () => void
}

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
    const [main] = this.#ranges
    const last = this.#sortedRanges().at(-1)
    if (!main || !last || this.#isClosed) {
      throw (
        this.#optionsError ??
        invalidQuery(
          'There is no page to follow, since the query is not enabled, or has been stopped.',
        )
      )
    }

    // When the app uses this method as a listener, it is given an event.
    const options: Row & { pageIndex?: number } = isRecord(given) ? given : {}
    const { pageIndex = endOf(last), ...overrides } = options

    let error: StoreError | undefined
    if (Object.keys(overrides).length) {
      await this.#addRange(pageIndex, overrides)
    } else {
      const size = main.parsed.source.query.limit
      if (size === undefined) {
        throw invalidQuery('fetchMore() needs a "pageSize" or a "limit" in the query.')
      }
      // A page with the query's own options extends the range that it is in, or that it follows.
      const range = this.#ranges.findLast(
        range => range.parsed.pageIndex <= pageIndex && pageIndex <= endOf(range),
      )
      if (range) error = await growRange(range, pageIndex, size)
      else await this.#addRange(pageIndex, overrides)
    }

    this.#onChange()
    if (error) return { page: emptyPage(pageIndex, error) }
    return { page: this.pages[pageIndex] ?? emptyPage(pageIndex, null) }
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

  /** Loads a page in a view of its own. */
  #addRange(pageIndex: number, overrides: Row): Promise<void> {
    const base = this.#currentRequest().options
    const startsByIndex = Object.keys(overrides).every(name => NEUTRAL_OPTIONS.includes(name))
    const options = {
      ...base,
      pageIndex: startsByIndex ? pageIndex : 0,
      ...overrides,
      params: { ...(base.params as Row), ...(overrides.params as Row) },
    }
    const range = defined(this.#openRange({ kind: 'many', options }), 'Expected an enabled page')
    range.parsed.pageIndex = pageIndex
    this.#ranges.push(range)
    return this.#load(range)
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

export function emptyPage(index: number, error: StoreError | null): Page {
  return { index, id: String(index), main: false, data: [], loading: false, error }
}

function viewKindOf({ policy }: ParsedRequest): ViewKind {
  if (policy === 'cache-only') return 'local'
  return policy === 'no-cache' ? 'uncached' : 'cached'
}

/** The index after that of a range's last page. */
function endOf(range: PageRange): number {
  return range.parsed.pageIndex + range.pageCount
}

/**
 * Loads a page that is in a range, or that follows it. If a new page fails, it is taken off the
 * range, so that the next `fetchMore` is for the same page, and its error is returned.
 */
async function growRange(
  range: PageRange,
  pageIndex: number,
  pageSize: number,
): Promise<StoreError | undefined> {
  const { view } = range
  const isNewPage = pageIndex === endOf(range)
  if (isNewPage) range.pageCount++

  const earlierError = view.readError
  await view.grow(range.pageCount * pageSize)

  const hasFailed = view.readError && view.readError !== earlierError
  const isStillLast = pageIndex === endOf(range) - 1
  if (!isNewPage || !hasFailed || !isStillLast) return undefined
  range.pageCount--
  return view.readError
}

/** The view may have more rows than the range, if another observer has grown it further. */
function rowsOf({ parsed, view, pageCount }: PageRange): Row[] {
  const count = (parsed.source.query.limit ?? Infinity) * pageCount
  return view.result.length > count ? view.result.slice(0, count) : view.result
}

/** Ranges may overlap. A row that is in several keeps its first position. */
function distinctRowsOf(ranges: PageRange[]): Row[] {
  const byKey = new Map(ranges.flatMap(rowsOf).map(row => [row.$key ?? row, row]))
  return [...byKey.values()]
}
