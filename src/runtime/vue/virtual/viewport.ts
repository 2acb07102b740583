/** The geometry of a virtual list: which rows are visible, and how to scroll to one. */
import { useVirtualizer, type Virtualizer } from '@tanstack/vue-virtual'
import { computed, nextTick, type Ref, triggerRef } from 'vue'
import { defined } from '../../model/assert'
import type { Place } from './places'
import type { ListRow } from './segment'

/** The height in pixels until the element is measured, so also on the server and in hydration. */
const ASSUMED_HEIGHT = 800
const SCREENS_PER_PAGE = 2

export interface ViewportOptions {
  element: Readonly<Ref<HTMLElement | null>>
  /** The loaded rows. */
  rows: Readonly<Ref<ListRow[]>>
  /** Whether the first loaded row is the first row of the whole list. */
  hasFirstRow: () => boolean
  estimateSize: number
  overscan: number
}

export interface Viewport {
  /** The element that scrolls. It is `null` on the server, and until the list is mounted. */
  element: Readonly<Ref<HTMLElement | null>>
  virtualizer: Ref<Virtualizer<HTMLElement, Element>>
  /** How many rows to fetch at a time. */
  pageSize: () => number
  /** Where the list is scrolled to, or `undefined` at its top. */
  currentPlace: () => Place | undefined
  /** Scrolls to `offset` pixels into a loaded row, or to the top if there is no such row. */
  scrollTo: (key: string | undefined, offset?: number) => Promise<void>
  /** Hands the current rows to the virtualizer. Its own watcher does not run on the server. */
  applyLayout: () => void
}

export function useViewport(options: ViewportOptions): Viewport {
  const { element, rows, hasFirstRow, estimateSize, overscan } = options

  const layout = computed(() => {
    const loaded = rows.value
    const isAtTop = !element.value?.scrollTop && hasFirstRow()
    return {
      count: loaded.length,
      getItemKey: (index: number) => defined(loaded[index], 'Expected a row at each index').$key,
      getScrollElement: () => element.value,
      estimateSize: () => estimateSize,
      initialRect: { width: 0, height: ASSUMED_HEIGHT },
      overscan,
      // 'end' keeps the visible rows still while rows are added or removed above them. At the top
      // of the list, 'start' lets a new first row show.
      anchorTo: isAtTop ? ('start' as const) : ('end' as const),
      // No scroll position counts as the end, so the virtualizer never sticks to the bottom.
      scrollEndThreshold: -1,
    }
  })
  const virtualizer = useVirtualizer<HTMLElement, Element>(layout)

  function pageSize(): number {
    const height = element.value?.clientHeight || ASSUMED_HEIGHT
    return SCREENS_PER_PAGE * Math.ceil(height / estimateSize)
  }

  function currentPlace(): Place | undefined {
    const top = element.value?.scrollTop ?? 0
    const item = virtualizer.value.getVirtualItemForOffset(top)
    if (!item || (top <= 0 && hasFirstRow())) return undefined
    return { key: String(item.key), offset: top - item.start }
  }

  async function scrollTo(key: string | undefined, offset = 0): Promise<void> {
    await nextTick()
    // This call brings `measurementsCache` up to date with the rows.
    virtualizer.value.getTotalSize()

    const index = rows.value.findIndex(row => row.$key === key)
    const start = virtualizer.value.measurementsCache[index]?.start
    virtualizer.value.scrollToOffset(start === undefined ? 0 : start + offset)

    // The virtualizer learns its new position from the scroll event, which comes with the next
    // frame. Until then, the list would fetch the rows around the old position.
    await new Promise(resolve => requestAnimationFrame(() => setTimeout(resolve)))
  }

  function applyLayout(): void {
    virtualizer.value.setOptions({ ...virtualizer.value.options, ...layout.value })
    triggerRef(virtualizer)
  }

  return { element, virtualizer, pageSize, currentPlace, scrollTo, applyLayout }
}
