/** Works through the items in order, with at most `limit` of them under way at a time. */
export async function forEachConcurrently<T>(
  items: T[],
  limit: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  // The loops share one iterator, so each item is taken by one of them.
  const waiting = items.values()
  async function workInTurn(): Promise<void> {
    for (const item of waiting) await work(item)
  }
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, workInTurn))
}
