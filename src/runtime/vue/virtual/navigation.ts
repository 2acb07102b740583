/**
 * Moves a virtual list to another place, by opening a segment there in place of the current one.
 *
 * - In a move to a row, the old rows stay on screen until the new ones have arrived.
 * - The latest move wins. An earlier move that is still waiting gives up, and stops its segment.
 */
import { type Ref, ref, shallowRef } from 'vue'
import type { StoreError } from '../../model/errors'
import type { Row } from '../../model/schema/catalog'
import type { Place } from './places'
import { type ListSource, openSegment, type Segment } from './segment'
import type { Viewport } from './viewport'

/** How many pages a move fetches above its row, once the list has an element to scroll. */
const PAGES_ABOVE = 2

export interface NavigationOptions {
  source: ListSource
  query: Readonly<Ref<Row>>
  /** The segment that the list shows. Each move replaces it. */
  segment: Ref<Segment | undefined>
  viewport: Pick<Viewport, 'element' | 'pageSize' | 'currentPlace' | 'scrollTo'>
}

export interface Navigation {
  isMoving: Readonly<Ref<boolean>>
  /** Why the last move failed. */
  error: Readonly<Ref<StoreError | null>>
  /**
   * Shows the list from a place, or from its top. Resolves with `false` if the list has no such
   * row, the move has failed, or a later move has taken over.
   */
  moveTo: (place: Place | undefined) => Promise<boolean>
  /** Moves to a place, or to the top if that does not work. */
  moveToOrTop: (place: Place | undefined) => Promise<void>
  /** Replaces the segment by a small one around the visible rows, without scrolling. */
  dropDistantRows: () => Promise<boolean>
  stop: () => void
}

export function useNavigation({ source, query, segment, viewport }: NavigationOptions): Navigation {
  const isMoving = ref(false)
  const error = shallowRef<StoreError | null>(null)
  let latestMove = 0

  function openSegmentAt(anchor: Row | undefined): Segment {
    const pageSize = viewport.pageSize()
    const rowsAbove = viewport.element.value ? PAGES_ABOVE * pageSize : 0
    return openSegment(source, { query: query.value, pageSize, anchor, rowsAbove })
  }

  function hasFirstVisibleRow({ rows }: Segment): boolean {
    const place = viewport.currentPlace()
    return rows.value.some(row => row.$key === place?.key)
  }

  async function move(place: Place | undefined, { keepScroll = false } = {}): Promise<boolean> {
    const thisMove = ++latestMove
    const isSuperseded = (): boolean => thisMove !== latestMove
    isMoving.value = true
    error.value = null

    try {
      const { where, params } = query.value
      const anchor = place && (await source.findFirst({ keys: [place.key], where, params }))
      if (anchor === null || isSuperseded()) return false

      const next = openSegmentAt(anchor)
      if (anchor) await next.ready
      // The person may have scrolled past the new segment's rows while they were being fetched.
      if (isSuperseded() || (keepScroll && !hasFirstVisibleRow(next))) {
        next.stop()
        return false
      }

      segment.value?.stop()
      segment.value = next
      if (!keepScroll && viewport.element.value) {
        await viewport.scrollTo(anchor?.$key, place?.offset)
      }
      await next.ready
      return true
    } catch (failure) {
      error.value = failure as StoreError
      return false
    } finally {
      if (!isSuperseded()) isMoving.value = false
    }
  }

  async function moveToOrTop(place: Place | undefined): Promise<void> {
    const moving = move(place)
    const thisMove = latestMove
    const hasMoved = await moving
    if (!hasMoved && place && thisMove === latestMove) await move(undefined)
  }

  function stop(): void {
    // This supersedes any move that is still waiting.
    latestMove++
    segment.value?.stop()
  }

  return {
    isMoving,
    error,
    moveTo: move,
    moveToOrTop,
    dropDistantRows: () => move(viewport.currentPlace(), { keepScroll: true }),
    stop,
  }
}
