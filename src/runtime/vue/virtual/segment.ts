import { computed, effectScope, type Ref, ref } from 'vue'
import type { Row } from '../../model/schema/catalog'
import type { StoreError } from '../../model/errors'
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

/** A stretch of a list: two live queries that grow away from one place in its order. */
export interface Segment {
  rows: Readonly<Ref<ListRow[]>>
  /** Both sides have their answers, and neither is growing. */
  isSettled: Readonly<Ref<boolean>>
  error: Readonly<Ref<StoreError | null>>
  ready: Promise<unknown>
  /** Its first row is the first of the whole list. */
  readonly isAtTop: boolean
  /** Asks for at least this many more rows, unless that side is busy or has none. */
  grow: (direction: Direction, count: number) => void
  stop: () => void
}

/** Without an anchor it starts at the top. The rows above an anchor wait for `grow`, since a page that has not been scrolled would show them first. */
export function openSegment(
  source: ListSource,
  options: Row,
  pageSize: number,
  anchor?: Row,
  rowsAbove = 0,
): Segment {
  const scope = effectScope(true)
  return scope.run(() => {
    const firstAbove = ref(rowsAbove)
    const sides = {
      up: source.liveQuery(q =>
        q.many({
          ...options,
          pageSize: firstAbove.value,
          before: anchor,
          enabled: !!anchor && firstAbove.value > 0,
        }),
      ),
      down: source.liveQuery(q => q.many({ ...options, pageSize, startAt: anchor })),
    }
    const isDormant = (): boolean => !!anchor && !firstAbove.value
    const hasMore = (direction: Direction): boolean =>
      (direction === 'up' && isDormant()) || sides[direction].hasMore.value
    const isIdle = ({ complete, loading }: QueryState<unknown>): boolean =>
      complete.value && !loading.value

    return {
      // While the server settles a row's place in a collation, both sides may have it.
      rows: computed(() => [
        ...new Map(
          [...sides.up.data.value, ...sides.down.data.value].map(row => [row.$key, row]),
        ).values(),
      ]),
      isSettled: computed(() => isIdle(sides.down) && (!anchor || isIdle(sides.up))),
      error: computed(() => sides.down.error.value ?? sides.up.error.value),
      ready: Promise.all([sides.up, sides.down]),
      get isAtTop() {
        return !anchor || (isIdle(sides.up) && !hasMore('up'))
      },
      grow(direction, count) {
        const side = sides[direction]
        if (direction === 'up' && isDormant()) return void (firstAbove.value = count)
        if (!isIdle(side) || !hasMore(direction)) return
        // Calls made together become one request.
        for (
          let asked = 0;
          asked < count;
          asked += direction === 'up' ? firstAbove.value : pageSize
        ) {
          void side.fetchMore()
        }
      },
      stop: () => scope.stop(),
    } satisfies Segment
  })!
}
