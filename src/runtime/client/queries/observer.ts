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
import type { Views } from '../views/views'

/** Options of `fetchMore` that do not choose rows. With any other, the app has said where the page starts. */
const NEUTRAL_OPTIONS = [
  'pageSize',
  'limit',
  'fetchPolicy',
  'batch',
  'include',
  'columns',
  ...HARMLESS_OPTIONS,
]

/** Pages that follow each other. They are one view, so that no row falls between two of them. */
interface Run {
  reading: ParsedRequest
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

/** One use of a query by the app: its current options, its pages, and the local functions on top. */
export class QueryObserver implements QueryHandle<ReadRequest> {
  #request: ReadRequest | undefined
  /** The first is the page that the options name. */
  #runs: Run[] = []
  #optionsError: StoreError | undefined
  #ready: Promise<void> = Promise.resolve()
  #rows: Row[] | undefined
  #isClosed = false
  #stopFollowingKeys: (() => void) | undefined
  readonly #views: Views
  readonly #collection: Collection
  readonly #limits: Limits
  readonly #isLive: boolean
  readonly #onChange: () => void

  /** `onChange` is called whenever anything that it shows may have changed. */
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
    const runs = this.#runs.toSorted((a, b) => a.reading.pageIndex - b.reading.pageIndex)
    let rows =
      runs.length === 1
        ? rowsOf(runs[0]!)
        : [...new Map(runs.flatMap(rowsOf).map(row => [row.$key ?? row, row])).values()]
    if (runs.length) rows = arrange(this.#runs[0]!.reading, rows)
    this.#rows = reuse(this.#rows, rows)
    return dataOf(this.#request!, this.#rows)
  }

  get pages(): (Page | undefined)[] {
    const pages: Page[] = []
    for (const run of this.#runs) {
      const { reading, view, pageCount } = run
      const size = reading.source.query.limit
      for (let page = 0; page < pageCount; page++) {
        const rows = arrange(
          reading,
          size === undefined ? rowsOf(run) : rowsOf(run).slice(page * size, (page + 1) * size),
        )
        const index = reading.pageIndex + page
        const isLast = page === pageCount - 1
        pages[index] = {
          ...emptyPage(index, (isLast && view.readError) || null),
          main: run === this.#runs[0] && page === 0,
          data: dataOf(this.#request!, rows),
          loading: isLast && view.isLoading,
        }
        unsupportedMembers.value?.('page', pages[index])
      }
    }
    return pages
  }

  get loading(): boolean {
    return this.#runs.some(({ view }) => view.isLoading)
  }

  get complete(): boolean {
    return this.#runs.length > 0 && this.#runs.every(({ view }) => view.isComplete)
  }

  get hasMore(): boolean {
    const last = this.#lastRun()
    return !!last && (last.view.hasMore || last.view.result.length > rowsOf(last).length)
  }

  /** Why there is no answer, or no new one. */
  get readError(): StoreError | undefined {
    return (
      this.#optionsError ??
      this.#runs.find(
        ({ view }) =>
          view.readError && !this.#views.context.fallback?.suppressesError(view, view.readError),
      )?.view.readError
    )
  }

  get error(): StoreError | null {
    return (
      this.readError ??
      (this.#isLive ? this.#runs.find(({ view }) => view.rejection)?.view.rejection : undefined) ??
      null
    )
  }

  /** Moves to other options. If they ask the server for the same, its pages stay. */
  set(request: ReadRequest): void {
    const old = this.#runs
    this.#request = request
    this.#runs = []
    this.#optionsError = undefined
    this.#stopFollowingKeys?.()
    try {
      const run = this.#open(request)
      this.#stopFollowingKeys =
        run &&
        this.#views.context.mutations.placeholders.follow(run.reading.source.query, () =>
          this.set(request),
        )
      if (run && run.view === old[0]?.view && run.reading.policy === old[0].reading.policy) {
        old[0].reading = run.reading
        this.#runs = old.splice(0, Infinity, run)
      } else if (run) {
        this.#runs = [run]
        this.#ready = this.#load(run)
      }
    } catch (error) {
      if (!(error instanceof StoreError)) throw error
      this.#optionsError = error
    }
    this.#release(old)
    this.#onChange()
  }

  /** Resolves when the current options have their answer, or their error. */
  async ready(isPatient = false): Promise<void> {
    for (let awaited; awaited !== this.#ready;) {
      awaited = this.#ready
      await ((this.#runs[0] &&
        this.#views.context.fallback?.whenUsable(this.#runs[0].view, awaited, isPatient)) ??
        awaited)
    }
  }

  async refresh(): Promise<void> {
    await Promise.all(this.#runs.map(({ view }) => view.refresh()))
  }

  /** Adds a page: the next one, unless `options` name another. */
  async fetchMore(given?: unknown): Promise<{ page: Page }> {
    // As a listener, it is given an event.
    const options = isRecord(given) ? given : {}
    const last = this.#lastRun()
    if (!last || this.#isClosed) {
      throw (
        this.#optionsError ??
        invalidQuery(
          'There is no page to follow, since the query is not enabled, or has been stopped.',
        )
      )
    }
    const { pageIndex = last.reading.pageIndex + last.pageCount, ...others } = options as {
      pageIndex?: number
    }
    const size = this.#runs[0]!.reading.source.query.limit
    const isPlain = Object.keys(others).length === 0
    if (isPlain && size === undefined) {
      throw invalidQuery('fetchMore() needs a "pageSize" or a "limit" in the query.')
    }

    const ends = (run: Run): number => run.reading.pageIndex + run.pageCount
    const near = this.#runs.findLast(
      run => run.reading.pageIndex <= pageIndex && pageIndex <= ends(run),
    )
    if (isPlain && near) {
      const isNew = pageIndex === ends(near)
      if (isNew) near.pageCount++
      const knownError = near.view.readError
      await near.view.grow(near.pageCount * size!)
      // The next call is then for this page again.
      if (
        isNew &&
        near.view.readError &&
        near.view.readError !== knownError &&
        pageIndex === ends(near) - 1
      ) {
        return this.#giveUp(near, pageIndex)
      }
    } else {
      const base = this.#request!.options
      const isByIndex = Object.keys(others).every(name => NEUTRAL_OPTIONS.includes(name))
      const run = this.#open({
        kind: 'many',
        options: {
          ...base,
          pageIndex: isByIndex ? pageIndex : 0,
          ...others,
          params: { ...(base.params as Row), ...(options.params as Row) },
        },
      })!
      run.reading.pageIndex = pageIndex
      this.#runs.push(run)
      await this.#load(run)
    }
    this.#onChange()
    return { page: this.pages[pageIndex] ?? emptyPage(pageIndex, null) }
  }

  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.#stopFollowingKeys?.()
    this.#release(this.#runs)
  }

  #giveUp(run: Run, index: number): { page: Page } {
    run.pageCount--
    this.#onChange()
    return { page: emptyPage(index, run.view.readError!) }
  }

  #lastRun(): Run | undefined {
    return this.#runs.toSorted((a, b) => a.reading.pageIndex - b.reading.pageIndex).at(-1)
  }

  #open(request: ReadRequest): Run | undefined {
    const collection = this.#request?.collection ?? this.#collection
    const reading = parseRequest(
      collection,
      request,
      this.#limits,
      this.#views.context.mutations.placeholders,
    )
    if (!reading) return undefined
    const kind =
      reading.policy === 'cache-only'
        ? 'local'
        : reading.policy === 'no-cache'
          ? 'uncached'
          : 'cached'
    const view = this.#views.acquire(kind, reading.source, this.#isLive)
    view.listeners.add(this.#onChange)
    return { reading, view, pageCount: 1 }
  }

  #load({ reading: { policy }, view }: Run): Promise<void> {
    const isRendering = this.#views.isRendering()
    if (policy === 'cache-only' || (view.isHydrated && isRendering)) return Promise.resolve()
    if (policy === 'cache-first') return view.load()
    const canShow = policy === 'cache-and-fetch' && view.isAnswered && !isRendering
    const refreshed = view.refresh()
    return canShow ? Promise.resolve() : refreshed
  }

  #release(runs: Run[]): void {
    for (const run of runs) {
      if (runs === this.#runs || !this.#runs.some(({ view }) => view === run.view)) {
        run.view.listeners.delete(this.#onChange)
      }
      this.#views.release(run.view, this.#isLive)
    }
  }
}

export function emptyPage(index: number, error: StoreError | null): Page {
  return { index, id: String(index), main: false, data: [], loading: false, error }
}

/** Another user of the view may have grown it further. */
function rowsOf({ reading, view, pageCount }: Run): Row[] {
  const count = (reading.source.query.limit ?? Infinity) * pageCount
  return view.result.length > count ? view.result.slice(0, count) : view.result
}
