import { expect, it } from 'vitest'
import { stripAssertionMessages } from '../../src/generator/strip-assertions'

const withoutSpace = (code: string): string => code.replace(/\s/g, '')

const SEVERAL_LINES = `const row = defined(
  rows.get(key),
  'Expected the row to be cached',
)
assert(row.id, "Expected a key"); next(row)
`

it.each([
  ['single quotes', `assert(a, 'Expected a')`, 'assert(a)'],
  ['double quotes', `defined(a, "Expected a").b`, 'defined(a).b'],
  ['escaped quotes', String.raw`assert(a, 'Expected the row\'s key (\'id\')')`, 'assert(a)'],
  ['the other kind of quotes', `assert(a, "Expected the row's key")`, 'assert(a)'],
  ['a call within a call', `f(defined(a, 'Expected a'), 'b')`, `f(defined(a),'b')`],
  ['two on a line', `assert(a, 'Expected a'); assert(b, 'Expected b')`, 'assert(a);assert(b)'],
  ['several lines', SEVERAL_LINES, 'constrow=defined(rows.get(key),)assert(row.id);next(row)'],
])('removes a message: %s', (_, code, expected) => {
  expect(withoutSpace(stripAssertionMessages(code))).toBe(expected)
})

it.each([
  `fail(a, 'Unexpected value')`,
  `fail(a, 'expected a')`,
  `fail(a, 'Expectedly')`,
  `fail('Expected a')`,
  `fail(a, 'Expected a', b)`,
  `const texts = ['a', 'Expected b']`,
])('leaves another string alone: %s', code => {
  expect(stripAssertionMessages(code)).toBe(code)
})

it('keeps the line and column of the remaining code', () => {
  const before = SEVERAL_LINES.split('\n')
  const after = stripAssertionMessages(SEVERAL_LINES).split('\n')

  expect(after.map(line => line.length)).toEqual(before.map(line => line.length))
  expect(after[4].indexOf('next(row)')).toBe(before[4].indexOf('next(row)'))
})
