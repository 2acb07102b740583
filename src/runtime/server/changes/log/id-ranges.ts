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

/** Lists the ids one by one, in chunks of at most `size`. */
export function* idChunks(ranges: IdRange[], size: number): Generator<number[]> {
  let chunk: number[] = []
  for (const [first, last] of ranges) {
    for (let id = first; id <= last; id++) {
      chunk.push(id)
      if (chunk.length < size) continue
      yield chunk
      chunk = []
    }
  }
  if (chunk.length) yield chunk
}
