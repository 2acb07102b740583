import type { ComponentPublicInstance, MaybeRefOrGetter, Ref } from 'vue'
import type { FindOptions } from '../../client/types/options'
import type { StoreError } from '../../model/errors'

/** The options of `useVirtualQuery`. */
export interface VirtualQueryOptions<TSchema, TName, TInclude, TColumns> {
  /** The element that scrolls. Give it a height and `overflow-y: auto`. */
  scrollElement: MaybeRefOrGetter<HTMLElement | null | undefined>
  /** A row's height in pixels, until the row has been measured. */
  estimateSize: number
  /** Which rows to list, and in which order. When the query changes, the list starts over. */
  query?: MaybeRefOrGetter<
    Pick<
      FindOptions<TSchema, TName, TInclude, TColumns>,
      'where' | 'orderBy' | 'include' | 'columns' | 'params'
    >
  >
  /** The key of the row to show at the top, as for a permalink. The list follows this key. */
  startAt?: MaybeRefOrGetter<string | number | null | undefined>
  /** How many rows to render on each side of the visible ones. Default: 5. */
  overscan?: number
  /** Keeps apart the saved scroll positions of two lists on one page that have equal queries. */
  id?: string
}

/** A row that is to be rendered. */
export interface VirtualRow<TRow> {
  /** The row itself. */
  row: TRow
  /** The row's `$key`, for `:key`. */
  key: string
  /** The row's position among the loaded rows, for `data-index`. It changes as rows load above. */
  index: number
  /** The row's distance from the top of the content, in pixels. */
  start: number
}

/** What `useVirtualQuery` returns. */
export interface VirtualQuery<TRow> {
  /** The rows to render: the visible ones, and a few on each side. */
  items: Readonly<Ref<VirtualRow<TRow>[]>>
  /** The height to give the content, in pixels. */
  totalSize: Readonly<Ref<number>>
  /** Measures a row. If heights differ, give each row `:ref="measure"` and `:data-index`. */
  measure: (element: Element | ComponentPublicInstance | null) => void
  /** Whether nothing is scrolling or loading, and the server has confirmed the rows. */
  settled: Readonly<Ref<boolean>>
  /** Why the last fetch failed. */
  error: Readonly<Ref<StoreError | null>>
  /** Scrolls a row to the top. If the list has no such row, it stays and resolves with `false`. */
  jumpTo: (key: string | number) => Promise<boolean>
}
