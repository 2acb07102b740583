import type { ComponentPublicInstance, MaybeRefOrGetter, Ref } from 'vue'
import type { FindOptions } from '../../client/types/options'
import type { StoreError } from '../../model/errors'

export interface VirtualQueryOptions<TSchema, TName, TInclude, TColumns> {
  /** The element that scrolls. Give it a height and `overflow-y: auto`. */
  scrollElement: MaybeRefOrGetter<HTMLElement | null | undefined>
  /** A row's height in pixels, until it has been measured. */
  estimateSize: number
  /** What to list. When it changes, the list starts again at its top. */
  query?: MaybeRefOrGetter<
    Pick<
      FindOptions<TSchema, TName, TInclude, TColumns>,
      'where' | 'orderBy' | 'include' | 'columns' | 'params'
    >
  >
  /** The key of the row to show at the top, as for a permalink. The list jumps when it changes. */
  startAt?: MaybeRefOrGetter<string | number | null | undefined>
  /** Rows to render beyond those in sight. Default: 5. */
  overscan?: number
  /** Tells apart lists of one query on one page, whose places are remembered. */
  id?: string
}

/** A row that is to be rendered. */
export interface VirtualRow<TRow> {
  row: TRow
  /** For `:key`. */
  key: string
  /** For `data-index`, which `measure` reads. It changes as rows load above. */
  index: number
  /** Pixels from the top of the content. */
  start: number
}

export interface VirtualQuery<TRow> {
  /** The rows in sight, and a few around them. */
  items: Readonly<Ref<VirtualRow<TRow>[]>>
  /** The height to give the content, in pixels. */
  totalSize: Readonly<Ref<number>>
  /** For each row's `ref`, where rows differ in height. */
  measure: (element: Element | ComponentPublicInstance | null) => void
  /** Nothing is scrolling or loading, and the server has vouched for the rows. */
  settled: Readonly<Ref<boolean>>
  error: Readonly<Ref<StoreError | null>>
  /** Brings a row to the top. Resolves with `false`, and stays put, if the list has no such row. */
  jumpTo: (key: string | number) => Promise<boolean>
}
