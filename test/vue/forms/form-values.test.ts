import { expect, it } from 'vitest'
import { formInput } from '../../../src/runtime/vue/forms/form-input'
import { fromInput } from '../../../src/runtime/vue/forms/values'
import { openClient } from '../../support/client'
import { startServer } from '../../support/server'

const field = spec => ({ name: 'a', dialect: 'postgresql', nullable: true, ...spec })
const list = { type: 'array', item: { type: 'integer' } }

it.each([
  [{ type: 'decimal' }, 19.9, '19.90'],
  [{ type: 'decimal' }, 100, '100.00'],
  [{ type: 'integer' }, '5', 5],
  [{ type: 'integer' }, ' ', null],
  [{ type: 'bigint' }, 5, 5n],
  [{ type: 'text' }, '', null],
  [{ type: 'text', format: 'other' }, '09:30', '09:30:00'],
  [{ type: 'text', format: 'timestamp' }, '2026-05-06T09:30', '2026-05-06 09:30:00'],
  [{ type: 'date', storedAs: 'days' }, '2026-05-06', new Date('2026-05-06')],
  [list, [], null],
  [list, ['1'], [1]],
])('in %o, the input %o is no change from %o', (spec, input, old) => {
  expect(fromInput(field(spec), input, old)).toBe(old)
})

it.each([
  [{ type: 'decimal' }, 100, '10', '100'],
  [
    { type: 'decimal' },
    '12345678901234567890.01',
    '12345678901234567890.02',
    '12345678901234567890.01',
  ],
  [{ type: 'integer' }, 0, null, 0],
  [{ type: 'integer' }, true, 0, 1],
  [{ type: 'integer' }, '4x', 4, '4x'],
  [{ type: 'text', members: ['', 'a'] }, '', 'a', ''],
  [{ type: 'json' }, '5', 5, '5'],
  [{ type: 'date' }, '2026-02-30T09:30', null, '2026-02-30T09:30'],
  [list, [], [1], []],
])('in %o, the input %o changes %o to %o', (spec, input, old, value) => {
  expect(fromInput(field(spec), input, old)).toEqual(value)
})

it('formInput names what is wrong with its arguments', async () => {
  const form = openClient(await startServer()).store.posts.createForm()
  expect(() => formInput({}, 'views', 'number')).toThrow('takes a form from createForm')
  expect(() => formInput(form, 'nope', 'date')).toThrow('"posts" has no field "nope"')
  expect(() => formInput(form, 'views', 'date')).toThrow('Use "number" or "checkbox" or v-model.')
})
