/**
 * Connects the parts of a virtual list: the loaded rows (`segment.ts`), the geometry
 * (`viewport.ts`), jumps to other rows (`navigation.ts`) and saved scroll positions (`places.ts`).
 */
import {
  computed,
  onMounted,
  onScopeDispose,
  onServerPrefetch,
  type Ref,
  shallowRef,
  toValue,
  watch,
  watchEffect,
} from 'vue'
import type { ResultRow } from '../../client/types/row'
import type { Columns, Include } from '../../model/queries/query-types'
import type { Row } from '../../model/schema/catalog'
import { encodeUntyped } from '../../model/values/values'
import type { VueCollection } from '../types'
import { type Navigation, useNavigation } from './navigation'
import { loadPlace, type Place, savePlace } from './places'
import type { ListRow, ListSource, Segment } from './segment'
import type { VirtualQuery, VirtualQueryOptions } from './types'
import { useViewport, type Viewport } from './viewport'

/** With more pages than this, the list drops the rows that are far from the viewport. */
const MAX_PAGES = 20

interface ListParts {
  /** Names the list among the saved places. It changes with the query. */
  listId: Readonly<Ref<string>>
  segment: Readonly<Ref<Segment | undefined>>
  rows: Readonly<Ref<ListRow[]>>
  viewport: Viewport
  navigation: Navigation
}

/**
 * An endless, live list that renders only the visible rows. Back, forward and a reload restore its
 * scroll position. Await it to wait for its first rows.
 * @example
 * const { items, totalSize } = await useVirtualQuery(useStore().artists, {
 *   scrollElement: useTemplateRef('scroller'),
 *   estimateSize: 40,
 *   query: { orderBy: 'name' },
 * })
 * // Give the content a height of `totalSize` pixels, and place each item at its `start`.
 */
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

  const segment = shallowRef<Segment>()
  const rows = computed(() => segment.value?.rows.value ?? [])
  const hasFirstRow = (): boolean => !!segment.value?.isAtTop
  const viewport = useViewport({ element, rows, hasFirstRow, estimateSize, overscan })
  const navigation = useNavigation({ source, query, segment, viewport })
  const parts: ListParts = { listId, segment, rows, viewport, navigation }

  /** Moves to the place saved for this history entry, or else to `startAt`, or else to the top. */
  function start(saved: Place | null | undefined): Promise<void> {
    const key = toValue(options.startAt)
    if (saved !== undefined) return navigation.moveToOrTop(saved ?? undefined)
    if (key === undefined || key === null) return navigation.moveToOrTop(undefined)
    return navigation.moveToOrTop(placeOfRow(key))
  }

  // The first render ignores the saved place, since it has to match what the server has rendered.
  const ready = start(undefined).then(viewport.applyLayout)
  watch([listId, () => toValue(options.startAt)], () => start(loadPlace(listId.value)))
  onServerPrefetch(() => ready)
  onScopeDispose(navigation.stop)
  onMounted(() => {
    keepPlaceInHistory(parts)
    keepFilled(parts)
  })

  const list = toVirtualQuery(parts)
  const loaded = ready.then(() => list)
  return Object.assign(loaded, list) as never
}

function placeOfRow(key: string | number): Place {
  return { key: String(key), offset: 0 }
}

/** Saves the place on each scroll. Restores it now, and when the person goes back or forward. */
function keepPlaceInHistory({ listId, viewport, navigation }: ListParts): void {
  function restore(): void {
    const saved = loadPlace(listId.value)
    if (saved !== undefined) void navigation.moveToOrTop(saved ?? undefined)
  }

  function save(): void {
    if (!navigation.isMoving.value) savePlace(listId.value, viewport.currentPlace())
  }

  restore()
  watchEffect(onCleanup => {
    const listeners = new AbortController()
    const { signal } = listeners
    onCleanup(() => listeners.abort())
    addEventListener('popstate', restore, { signal })
    viewport.element.value?.addEventListener('scroll', save, { passive: true, signal })
  })
}

/** Keeps a page of rows loaded on each side of the viewport, and bounds how many are loaded. */
function keepFilled({ segment, rows, viewport, navigation }: ListParts): void {
  const { virtualizer, element } = viewport

  function fill(): void {
    if (navigation.isMoving.value || !element.value) return

    const { startIndex = 0, endIndex = 0 } = virtualizer.value.range ?? {}
    const pageSize = viewport.pageSize()
    if (startIndex < pageSize) segment.value?.grow('up', pageSize)

    const loadedCount = rows.value.length
    if (loadedCount - endIndex < pageSize) {
      segment.value?.grow('down', pageSize)
    } else if (loadedCount > MAX_PAGES * pageSize && !virtualizer.value.isScrolling) {
      void navigation.dropDistantRows()
    }
  }

  watch(
    () => [
      virtualizer.value.range?.startIndex,
      virtualizer.value.range?.endIndex,
      rows.value,
      navigation.isMoving.value,
      segment.value?.isIdle.value,
    ],
    fill,
    { immediate: true, flush: 'post' },
  )
}

function toVirtualQuery(parts: ListParts): VirtualQuery<Row> {
  const { listId, segment, rows, viewport, navigation } = parts
  const { virtualizer } = viewport

  return {
    items: computed(() =>
      virtualizer.value.getVirtualItems().flatMap(({ index, start }) => {
        // The virtualizer follows the rows with a watcher, so it may still count a removed row.
        const row = rows.value[index]
        return row ? { row, key: row.$key, index, start } : []
      }),
    ),
    totalSize: computed(() => virtualizer.value.getTotalSize()),
    measure(target) {
      const element = target && '$el' in target ? target.$el : target
      virtualizer.value.measureElement(element)
    },
    settled: computed(() => {
      if (navigation.isMoving.value || virtualizer.value.isScrolling) return false
      return !!segment.value?.isIdle.value
    }),
    error: computed(() => navigation.error.value ?? segment.value?.error.value ?? null),
    async jumpTo(key) {
      const hasMoved = await navigation.moveTo(placeOfRow(key))
      if (hasMoved) savePlace(listId.value, viewport.currentPlace())
      return hasMoved
    },
  }
}
