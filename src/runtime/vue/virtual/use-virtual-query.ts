import { useVirtualizer } from '@tanstack/vue-virtual'
import {
  computed,
  nextTick,
  onMounted,
  onScopeDispose,
  onServerPrefetch,
  ref,
  shallowRef,
  toValue,
  triggerRef,
  watch,
  watchEffect,
} from 'vue'
import type { ResultRow } from '../../client/types/options'
import type { Columns, Include } from '../../model/queries/query-types'
import type { Row } from '../../model/schema/catalog'
import type { StoreError } from '../../model/errors'
import { encodeUntyped } from '../../model/values/values'
import type { VueCollection } from '../types'
import { loadPlace, type Place, savePlace } from './places'
import { type ListSource, openSegment, type Segment } from './segment'
import type { VirtualQuery, VirtualQueryOptions } from './types'

/** The viewport's height in pixels until it has been measured, so also on the server and during hydration. */
const ASSUMED_HEIGHT = 800
/** Past this many pages, the list lets go of the rows that are far from sight. */
const MAX_PAGES = 20

/** An endless, live list that renders only the rows in sight. It keeps its place through back and forward. Await it for SSR. */
export function useVirtualQuery<
  TSchema,
  TName,
  const TInclude extends Include<TSchema, TName> | undefined = undefined,
  const TColumns extends Columns<TSchema, TName> | undefined = undefined,
>(
  collection: VueCollection<TSchema, TName>,
  options: VirtualQueryOptions<NoInfer<TSchema>, NoInfer<TName>, TInclude, TColumns>,
): VirtualQuery<ResultRow<TSchema, TName, TInclude, TColumns>> &
  Promise<VirtualQuery<ResultRow<TSchema, TName, TInclude, TColumns>>> {
  const source = collection as unknown as ListSource
  const { estimateSize, overscan = 5 } = options
  const element = computed(() => toValue(options.scrollElement) ?? null)
  const query = computed(() => (toValue(options.query) ?? {}) as Row)
  const listId = computed(() => JSON.stringify([options.id, encodeUntyped(query.value)]))
  /** Two screenfuls. */
  const pageSize = (): number =>
    2 * Math.ceil((element.value?.clientHeight || ASSUMED_HEIGHT) / estimateSize)

  const segment = shallowRef<Segment>()
  const rows = computed(() => segment.value?.rows.value ?? [])
  const isMoving = ref(false)
  const moveError = shallowRef<StoreError | null>(null)
  let moves = 0

  const layout = computed(() => {
    const list = rows.value
    return {
      count: list.length,
      getItemKey: (index: number) => list[index]!.$key,
      getScrollElement: () => element.value,
      estimateSize: () => estimateSize,
      initialRect: { width: 0, height: ASSUMED_HEIGHT },
      overscan,
      // This keeps the row in sight still while rows come and go above it. At the very top, a new first row is to show.
      anchorTo:
        !element.value?.scrollTop && segment.value?.isAtTop ? ('start' as const) : ('end' as const),
      scrollEndThreshold: -1,
    }
  })
  const virtualizer = useVirtualizer<HTMLElement, Element>(layout)

  function placeInSight(): Place | undefined {
    const top = element.value?.scrollTop ?? 0
    const item = virtualizer.value.getVirtualItemForOffset(top)
    return item && (top > 0 || !segment.value?.isAtTop)
      ? { key: String(item.key), offset: top - item.start }
      : undefined
  }

  /** Shows the list from a row, or from its top. The rows on screen stay until the new ones are there. */
  async function moveTo(place: Place | undefined, keepsScroll = false): Promise<boolean> {
    const move = ++moves
    isMoving.value = true
    moveError.value = null
    try {
      const { where, params } = query.value
      const anchor = place && (await source.findFirst({ keys: [place.key], where, params }))
      if (anchor === null || move !== moves) return false
      const next = openSegment(
        source,
        query.value,
        pageSize(),
        anchor,
        element.value ? 2 * pageSize() : 0,
      )
      if (anchor) await next.ready
      if (
        move !== moves ||
        (keepsScroll && !next.rows.value.some(row => row.$key === placeInSight()?.key))
      ) {
        next.stop()
        return false
      }
      segment.value?.stop()
      segment.value = next
      if (!keepsScroll && element.value) await scrollTo(anchor?.$key, place?.offset)
      await next.ready
      return true
    } catch (error) {
      moveError.value = error as StoreError
      return false
    } finally {
      if (move === moves) isMoving.value = false
    }
  }

  async function scrollTo(key: string | undefined, offset = 0): Promise<void> {
    await nextTick()
    virtualizer.value.getTotalSize()
    const start =
      virtualizer.value.measurementsCache[rows.value.findIndex(row => row.$key === key)]?.start
    virtualizer.value.scrollToOffset(start === undefined ? 0 : start + offset)
    // The virtualizer learns of it from the scroll event, and until then would ask for the rows around its old place.
    await new Promise(resolve => requestAnimationFrame(() => setTimeout(resolve)))
  }

  /** Goes to where the list was in this history entry, or else to `startAt`, or else to the top. */
  async function start(saved: Place | null | undefined): Promise<void> {
    const key = toValue(options.startAt)
    const place =
      saved === undefined && key !== undefined && key !== null
        ? { key: String(key), offset: 0 }
        : (saved ?? undefined)
    const move = moves + 1
    if (!(await moveTo(place)) && place && move === moves) await moveTo(undefined)
  }

  // The virtualizer follows its options with a watcher, and on the server no watcher runs.
  const ready = start(undefined).then(() => {
    virtualizer.value.setOptions({ ...virtualizer.value.options, ...layout.value })
    triggerRef(virtualizer)
  })
  watch([listId, () => toValue(options.startAt)], () => start(loadPlace(listId.value)))
  onServerPrefetch(() => ready)
  onScopeDispose(() => {
    moves++
    segment.value?.stop()
  })

  onMounted(() => {
    const restore = (): void => {
      const saved = loadPlace(listId.value)
      if (saved !== undefined) void start(saved)
    }
    restore()
    watchEffect(onCleanup => {
      const listening = new AbortController()
      onCleanup(() => listening.abort())
      addEventListener('popstate', restore, listening)
      element.value?.addEventListener(
        'scroll',
        () => isMoving.value || savePlace(listId.value, placeInSight()),
        { passive: true, signal: listening.signal },
      )
    })
    watch(
      () => [
        virtualizer.value.range?.startIndex,
        virtualizer.value.range?.endIndex,
        rows.value,
        isMoving.value,
        segment.value?.isSettled.value,
      ],
      keepFilled,
      { immediate: true, flush: 'post' },
    )
  })

  function keepFilled(): void {
    const { startIndex = 0, endIndex = 0 } = virtualizer.value.range ?? {}
    const size = pageSize()
    if (isMoving.value || !element.value) return
    if (startIndex < size) segment.value?.grow('up', size)
    if (rows.value.length - endIndex < size) segment.value?.grow('down', size)
    else if (rows.value.length > MAX_PAGES * size && !virtualizer.value.isScrolling) {
      void moveTo(placeInSight(), true)
    }
  }

  const list: VirtualQuery<Row> = {
    items: computed(() =>
      virtualizer.value.getVirtualItems().flatMap(({ index, start }) => {
        const row = rows.value[index]
        return row ? { row, key: row.$key, index, start } : []
      }),
    ),
    totalSize: computed(() => virtualizer.value.getTotalSize()),
    measure: target =>
      virtualizer.value.measureElement(target && '$el' in target ? target.$el : target),
    settled: computed(
      () => !isMoving.value && !virtualizer.value.isScrolling && !!segment.value?.isSettled.value,
    ),
    error: computed(() => moveError.value ?? segment.value?.error.value ?? null),
    async jumpTo(key) {
      const hasMoved = await moveTo({ key: String(key), offset: 0 })
      if (hasMoved) savePlace(listId.value, placeInSight())
      return hasMoved
    },
  }
  return Object.assign(
    ready.then(() => list),
    list,
  ) as never
}
