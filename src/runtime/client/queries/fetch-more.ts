/** A lazy part: what `fetchMore` does to the page ranges of a query (see observer.ts). */
import { invalidQuery, type StoreError } from '../../model/errors'
import { isRecord, type Row } from '../../model/schema/catalog'
import { type FetchedPage, pageFetcher, type Paging } from './observer'
import type { PageRange } from './page-range'
import { HARMLESS_OPTIONS } from './request'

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

export function provideFetchMore(): void {
  pageFetcher.provide(fetchPage)
}

/** Loads the next page, unless the options name another. */
async function fetchPage(paging: Paging, given: unknown): Promise<FetchedPage> {
  const { ranges } = paging
  const [main] = ranges
  const last = ranges.toSorted((a, b) => a.parsed.pageIndex - b.parsed.pageIndex).at(-1)
  if (!main || !last) {
    throw invalidQuery(
      'There is no page to follow, since the query is not enabled, or has been stopped.',
    )
  }

  // When the app uses `fetchMore` as a listener, it is given an event.
  const options: Row & { pageIndex?: number } = isRecord(given) ? given : {}
  const { pageIndex: index = endOf(last), ...overrides } = options

  // A page with the query's own options extends the range that it is in, or that it follows.
  if (!Object.keys(overrides).length) {
    const size = main.parsed.source.query.limit
    if (size === undefined) {
      throw invalidQuery('fetchMore() needs a "pageSize" or a "limit" in the query.')
    }
    const range = ranges.findLast(range => range.parsed.pageIndex <= index && index <= endOf(range))
    if (range) return { index, error: await growRange(range, index, size) }
  }

  await addRange(paging, index, overrides)
  return { index }
}

/** Loads a page in a view of its own. */
function addRange(paging: Paging, pageIndex: number, overrides: Row): Promise<void> {
  const base = paging.options
  const startsByIndex = Object.keys(overrides).every(name => NEUTRAL_OPTIONS.includes(name))
  const range = paging.open({
    ...base,
    pageIndex: startsByIndex ? pageIndex : 0,
    ...overrides,
    params: { ...(base.params as Row), ...(overrides.params as Row) },
  })
  if (!range) throw invalidQuery('fetchMore() cannot load a page that is not enabled.')

  range.parsed.pageIndex = pageIndex
  paging.ranges.push(range)
  return paging.load(range)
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
