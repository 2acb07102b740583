/** Random words for later ids. A call for random bits costs about the same for any amount. */
let randomWords: number[] = []

/** 128 random bits as hex. `crypto.randomUUID` is missing on pages served over plain HTTP. */
export function randomId(): string {
  if (!randomWords.length) randomWords = [...crypto.getRandomValues(new Uint32Array(256))]
  return randomWords
    .splice(-4)
    .map(word => word.toString(16).padStart(8, '0'))
    .join('')
}
