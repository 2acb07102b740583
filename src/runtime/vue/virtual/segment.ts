/**
 * A segment is the loaded part of a virtual list. It consists of two live queries that grow away
 * from one row, the anchor: `up` has the rows before the anchor, and `down` the anchor and the rows
 * after it. A segment without an anchor starts at the top of the list, and has no rows in `up`.
 */
import { computed, effectScope, type Ref, ref } from 'vue'
import { defined } from '../../model/assert'
import type { StoreError } from '../../model/errors'
import type { Row } from '../../model/schema/catalog'
import type { QueryState } from '../types'

export type ListRow = Row & { $key: string }
export type Direction = 'up' | 'down'

/** The part of a collection that a virtual list uses. */
export interface ListSource {
  liveQuery: (
    build: (q: { many: (options: Row) => unknown }) => unknown,
  ) => QueryState<ListRow[]> & Promise<unknown>
  findFirst: (options: Row) => Promise<ListRow | null>
}

export interface Segment {
  rows: Readonly<Ref<ListRow[]>>
  /** Whether both queries are complete, and neither is loading. */
  isIdle: Readonly<Ref<boolean>>
  error: Readonly<Ref<StoreError | null>>
  /** Resolves once both queries have their first result or their error. */
  ready: Promise<unknown>
  /** Whether the segment's first row is the first row of the whole list. */
  readonly isAtTop: boolean
  /** Fetches at least `count` more rows, unless that direction is loading or has no more. */
  grow: (direction: Direction, count: number) => void
  stop: () => void
}

export interface SegmentOptions {
  /** The options that both queries share, such as `where` and `orderBy`. */
  query: Row
  pageSize: number
  anchor: Row | undefined
  /**
   * How many rows before the anchor to fetch at the start. With 0, none are fetched until `grow`
   * asks. Server rendering needs that, since a page that is not scrolled would show them first.
   */
  rowsAbove: number
}

/** Opens a segment in an effect scope of its own, so it lives until its `stop` is called. */
export function openSegment(source: ListSource, options: SegmentOptions): Segment {
  const scope = effectScope(true)
  const segment = scope.run(() => createSegment(source, options, () => scope.stop()))
  return defined(segment, 'Expected a new effect scope to be active')
}

function createSegment(source: ListSource, options: SegmentOptions, stop: () => void): Segment {
  const { query, pageSize, anchor } = options
  const upPageSize = ref(options.rowsAbove)

  const up = source.liveQuery(q =>
    q.many({
      ...query,
      pageSize: upPageSize.value,
      before: anchor,
      enabled: !!anchor && upPageSize.value > 0,
    }),
  )
  const down = source.liveQuery(q => q.many({ ...query, pageSize, startAt: anchor }))

  /** Whether there may be rows before the anchor, and none has been requested yet. */
  const isUpDeferred = (): boolean => !!anchor && !upPageSize.value

  function grow(direction: Direction, count: number): void {
    if (direction === 'down') fetchRows(down, count, pageSize)
    else if (isUpDeferred()) upPageSize.value = count
    else fetchRows(up, count, upPageSize.value)
  }

  return {
    // A row may be in both queries until the server has said where the collation sorts it.
    rows: computed(() => withoutDuplicates([...up.data.value, ...down.data.value])),
    isIdle: computed(() => isIdle(down) && (!anchor || isIdle(up))),
    error: computed(() => down.error.value ?? up.error.value),
    ready: Promise.all([up, down]),
    get isAtTop() {
      if (!anchor) return true
      return isIdle(up) && !isUpDeferred() && !up.hasMore.value
    },
    grow,
    stop,
  }
}

function isIdle({ complete, loading }: QueryState<unknown>): boolean {
  return complete.value && !loading.value
}

/** Adds enough pages for `count` rows to a query, unless it is loading or has no more. */
function fetchRows(query: QueryState<ListRow[]>, count: number, pageSize: number): void {
  if (!isIdle(query) || !query.hasMore.value) return

  // Calls of `fetchMore` that are made together become one request.
  for (let requested = 0; requested < count; requested += pageSize) {
    void query.fetchMore()
  }
}

function withoutDuplicates(rows: ListRow[]): ListRow[] {
  const rowsByKey = new Map(rows.map(row => [row.$key, row]))
  return [...rowsByKey.values()]
}
