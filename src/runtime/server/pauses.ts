import { andThen, forEachInOrder, type OrPromise } from './or-promise'

/** Milliseconds of work after which requests and sockets get their turn. */
const SLICE = 8

/**
 * Visits items one after another, and lets the event loop run between slices of the work. Awaiting
 * a statement is not enough for that, since an embedded database responds within the same turn.
 * It returns no promise if the work is synchronous and fits in one slice.
 */
export function forEachWithPauses<T>(
  items: Iterable<T>,
  visit: (item: T) => OrPromise<unknown>,
): OrPromise<void> {
  let sliceStart = Date.now()

  async function pause(): Promise<void> {
    await nextTurn()
    sliceStart = Date.now()
  }

  return forEachInOrder(items, item => {
    const isDue = Date.now() - sliceStart >= SLICE
    return isDue ? andThen(pause(), () => visit(item)) : visit(item)
  })
}

/** Resolves when the event loop has handled the input that was waiting. */
export function nextTurn(): Promise<void> {
  const schedule = globalThis.setImmediate ?? setTimeout
  return new Promise(resolve => schedule(() => resolve()))
}
