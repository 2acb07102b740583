/** Approximates how MySQL's collations compare text. Texts with the same folding compare equal. */
import { defined } from '../assert'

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

function toPlainLetter(letter: string): string {
  return defined(PLAIN_LETTERS[letter], 'Expected each matched letter to have a plain form')
}

function shiftLetter(letter: string, distance: number): string {
  return String.fromCharCode(letter.charCodeAt(0) + distance)
}

const KATAKANA = /[\u30A1-\u30F6]/g
const SMALL_HIRAGANA = /[ぁぃぅぇぉっゃゅょゎ]/g

/**
 * Folds a text as MySQL's usual collations do, letter by letter. Case and accents are dropped, kana
 * become large hiragana, and all characters past U+FFFF become the same one.
 */
export function foldText(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(/[ßøđðħłıςґ]/g, toPlainLetter)
    .replace(KATAKANA, letter => shiftLetter(letter, -0x60))
    .replace(SMALL_HIRAGANA, letter => shiftLetter(letter, 1))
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
