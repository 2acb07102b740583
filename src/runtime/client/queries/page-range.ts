import type { StoreError } from '../../model/errors'
import type { Row } from '../../model/schema/catalog'
import type { Page } from '../types/query'
import type { View } from '../views/view'
import type { ParsedRequest } from './request'

/** Consecutive pages. They share one view, so that no row falls between two of them. */
export interface PageRange {
  parsed: ParsedRequest
  view: View
  pageCount: number
}

export function emptyPage(index: number, error: StoreError | null): Page {
  return { index, id: String(index), main: false, data: [], loading: false, error }
}

/** The view may have more rows than the range, if another observer has grown it further. */
export function rowsOf({ parsed, view, pageCount }: PageRange): Row[] {
  const count = (parsed.source.query.limit ?? Infinity) * pageCount
  return view.result.length > count ? view.result.slice(0, count) : view.result
}

/** Ranges may overlap. A row that is in several keeps its first position. */
export function distinctRowsOf(ranges: PageRange[]): Row[] {
  const byKey = new Map(ranges.flatMap(rowsOf).map(row => [row.$key ?? row, row]))
  return [...byKey.values()]
}
