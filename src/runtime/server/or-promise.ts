/**
 * Control flow for steps that are usually synchronous. Most changes reach their sockets without a
 * hook or a query, and `await` would cost a promise and a microtask for each step of each socket.
 */
export type OrPromise<T> = T | Promise<T>

/** Like `then`, but calls `next` at once if the value is no promise. */
export function andThen<T, TResult>(
  value: OrPromise<T>,
  next: (value: T) => OrPromise<TResult>,
): OrPromise<TResult> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** Visits items one after another. It returns a promise only if a visit does. */
export function forEachInOrder<T>(
  items: Iterable<T>,
  visit: (item: T) => OrPromise<unknown>,
): OrPromise<void> {
  return visitRemaining(items[Symbol.iterator](), visit)
}

function visitRemaining<T>(
  items: Iterator<T>,
  visit: (item: T) => OrPromise<unknown>,
): OrPromise<void> {
  for (let next = items.next(); !next.done; next = items.next()) {
    const result = visit(next.value)
    if (result instanceof Promise) return result.then(() => visitRemaining(items, visit))
  }
}
