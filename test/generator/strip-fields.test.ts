import { expect, it } from 'vitest'
import { parseAst } from 'vitest/node'
import { stripRedundantFields } from '../../src/generator/strip-fields'

const strip = code => stripRedundantFields(code, parseAst(code))

it.each([
  'class A { key; constructor(key) { this.key = key } }',
  'export class A extends B { key; constructor() { super(); this.key = make() } }',
  'const text = "日本語 😀"; class A { key; other; constructor(key) { this.key = key } }',
])('blanks the declaration of the assigned field in %s', code => {
  expect(strip(code)).toBe(code.replace('key;', '    '))
})

it.each([
  'class A { key }',
  'class A { key = 1; constructor(key) { this.key = key } }',
  'class A { #key; constructor(key) { this.#key = key } }',
  'class A { key; #key; constructor(key) { this.#key = key } }',
  'class A { static key; constructor(key) { this.key = key } }',
  'class A { [key]; constructor(key) { this.key = key } }',
  'class A { key; constructor(key) { this[key] = key } }',
  'class A { key; constructor(key) { if (key) this.key = key } }',
  'class A { key; constructor(key) { this.key &&= key } }',
  'class A { key; constructor(other) { other.key = 1 } }',
  'class A { key; set(key) { this.key = key } }',
  'class A { key } class B { constructor(key) { this.key = key } }',
])('leaves %s as it is', code => {
  expect(strip(code)).toBe(code)
})
