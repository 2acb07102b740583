/** The ids from the first to the last, with none left out. Batches store their ids in this form. */
export type IdRange = [first: number, last: number]

export function countIds(ranges: IdRange[]): number {
  return ranges.reduce((count, [first, last]) => count + last - first + 1, 0)
}

/** The ids that two sorted lists of ranges both have. */
export function intersectRanges(left: IdRange[], right: IdRange[]): IdRange[] {
  const shared: IdRange[] = []
  let leftIndex = 0
  let rightIndex = 0
  while (true) {
    const leftRange = left[leftIndex]
    const rightRange = right[rightIndex]
    if (!leftRange || !rightRange) return shared

    const [leftFirst, leftLast] = leftRange
    const [rightFirst, rightLast] = rightRange
    const first = Math.max(leftFirst, rightFirst)
    const last = Math.min(leftLast, rightLast)
    if (first <= last) shared.push([first, last])

    if (leftLast < rightLast) leftIndex++
    else rightIndex++
  }
}

/** Splits the ranges into pages of at most `size` ids. */
export function* pagesOf(ranges: IdRange[], size: number): Generator<IdRange[]> {
  let page: IdRange[] = []
  let room = size
  for (const [first, last] of ranges) {
    let start = first
    while (start <= last) {
      const count = Math.min(room, last - start + 1)
      page.push([start, start + count - 1])
      start += count
      room -= count
      if (room) continue

      yield page
      page = []
      room = size
    }
  }
  if (page.length) yield page
}

export function listIds(ranges: IdRange[]): number[] {
  const ids: number[] = []
  for (const [first, last] of ranges) {
    for (let id = first; id <= last; id++) ids.push(id)
  }
  return ids
}
