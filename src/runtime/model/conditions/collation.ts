/** Letters that Unicode does not decompose, and that a usual collation takes for another. */
const PLAIN_LETTERS: Record<string, string> = {
  ß: 's',
  ø: 'o',
  đ: 'd',
  ð: 'd',
  ħ: 'h',
  ł: 'l',
  ı: 'i',
  ς: 'σ',
  ґ: 'г',
}

const shiftedBy =
  (distance: number) =>
  (letter: string): string =>
    String.fromCharCode(letter.charCodeAt(0) + distance)

/** A text as MySQL's usual collations see it, letter by letter: without case and accents, and with kana as large hiragana. */
export function foldText(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(/[ßøđðħłıςґ]/g, letter => PLAIN_LETTERS[letter]!)
    .replace(/[\u30A1-\u30F6]/g, shiftedBy(-0x60))
    .replace(/[ぁぃぅぇぉっゃゅょゎ]/g, shiftedBy(1))
    .replace(/[\u{10000}-\u{10FFFF}]/gu, '\uFFFD')
}

/**
 * The same for texts that any of those collations may take to be equal, and so too coarse to guess by.
 * One has ß for s and another for ss, which is why a run of s counts as one.
 */
export function looseFoldText(text: string): string {
  return foldText(text)
    .replace(/[\p{Cc}\p{Cf}]/gu, '')
    .replace(/æ/g, 'ae')
    .replace(/œ/g, 'oe')
    .replace(/s+/g, 's')
    .trimEnd()
}
