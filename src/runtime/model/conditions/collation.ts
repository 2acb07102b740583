/** Approximates how MySQL's collations compare text. Texts with the same folding compare equal. */

// Letters that Unicode does not decompose, and below each, what a usual collation takes it for.
const OTHER_LETTERS = 'ßøđðħłıςґ'
const PLAIN_LETTERS = 'soddhliσг'
const OTHER_LETTER = new RegExp(`[${OTHER_LETTERS}]`, 'g')

function shiftLetter(letter: string, distance: number): string {
  return String.fromCharCode(letter.charCodeAt(0) + distance)
}

/**
 * Folds a text as MySQL's usual collations do, letter by letter. Case and accents are dropped, kana
 * become large hiragana, and all characters past U+FFFF become the same one.
 */
export function foldText(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(OTHER_LETTER, letter => PLAIN_LETTERS.charAt(OTHER_LETTERS.indexOf(letter)))
    .replace(/[\u30A1-\u30F6]/g, katakana => shiftLetter(katakana, -0x60))
    .replace(/[ぁぃぅぇぉっゃゅょゎ]/g, smallKana => shiftLetter(smallKana, 1))
    .replace(/[\u{10000}-\u{10FFFF}]/gu, '\uFFFD')
}

/**
 * Folds together all texts that any of the usual collations may take to be equal. That is too
 * coarse for guessing a result. One collation takes ß for s and another for ss, so a run of s
 * counts as one.
 */
export function looseFoldText(text: string): string {
  return foldText(text)
    .replace(/[\p{Cc}\p{Cf}]/gu, '')
    .replace(/æ/g, 'ae')
    .replace(/œ/g, 'oe')
    .replace(/s+/g, 's')
    .trimEnd()
}
