export type OrPromise<T> = T | Promise<T>

/** Goes on at once where there is nothing to wait for, which is the usual way of a change to its sockets. */
export function andThen<T, TResult>(
  value: OrPromise<T>,
  next: (value: T) => OrPromise<TResult>,
): OrPromise<TResult> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** The same for each of some items, one after another. */
export function forEachInOrder<T>(
  items: readonly T[],
  visit: (item: T) => OrPromise<unknown>,
  from = 0,
): OrPromise<void> {
  for (let position = from; position < items.length; position++) {
    const visiting = visit(items[position]!)
    if (visiting instanceof Promise) {
      return visiting.then(() => forEachInOrder(items, visit, position + 1))
    }
  }
}
