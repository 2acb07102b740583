import { describe, expect, it, onTestFinished, vi } from 'vitest'
import {
  and,
  arrayContains,
  between,
  eq,
  exists,
  gt,
  ilike,
  inArray,
  isNull,
  like,
  lt,
  ne,
  not,
  notInArray,
  or,
} from '../../src/runtime/model/conditions/operators'
import {
  createMemoryPubSub,
  filterWhere,
  getPubSub,
  getSubscriptionId,
  normalizeSubscriptionKey,
  setPubSub,
  usePeerPubSub,
} from '../../src/runtime/realtime'

it('builds conditions as plain JSON, dropping what is undefined', () => {
  expect(and(eq('a', 1), undefined, or(between('b', 1, 2), not(isNull('c'))))).toEqual({
    operator: 'and',
    conditions: [
      { operator: 'eq', field: 'a', value: 1 },
      {
        operator: 'or',
        conditions: [
          { operator: 'between', field: 'b', value1: 1, value2: 2 },
          { operator: 'not', condition: { operator: 'isNull', field: 'c' } },
        ],
      },
    ],
  })
})

describe('filterWhere', () => {
  const record = {
    n: 10,
    text: 'Émile_b',
    none: null,
    at: '2030-01-01T00:00:00.000Z',
    date: new Date(5),
    big: 9007199254740993n,
    price: '10.50',
    done: true,
    tags: ['a', 'b'],
  }

  it.each([
    [undefined, true],
    [{ op: 'eq', field: 'n', value: 10 }, true],
    [eq('n', '10'), true],
    [ne('none', 1), false],
    [not(eq('none', 1)), false],
    [eq('none', null), false],
    [notInArray('n', [1, null]), false],
    [notInArray('none', []), true],
    [or(eq('none', 1), inArray('n', [10])), true],
    [eq('at', new Date('2030-01-01')), true],
    [lt('at', '2030-01-01T01:00:00+02:00'), false],
    [gt('date', '1970-01-01T00:00:00.004Z'), true],
    [eq('big', '9007199254740992'), false],
    [gt('big', '9007199254740992'), true],
    [gt('price', 9), true],
    [eq('done', true), true],
    [eq('done', false), false],
    [arrayContains('tags', ['b']), true],
    [arrayContains('tags', ['c']), false],
    [not(exists('posts')), true],
    [eq('absent', 1), true],
  ])('treats case %# as SQL does', (condition, expected) => {
    expect(filterWhere(record, condition, 'sqlite')).toBe(expected)
  })

  it.each([
    [like('text', '_MILE%'), [true, false, true]],
    [ilike('text', 'émile%'), [false, true, true]],
    [like('text', '%\\_b'), [false, true, true]],
  ])('follows each dialect in %j', (condition, expected) => {
    expect(
      ['sqlite', 'postgresql', 'mysql'].map(dialect => filterWhere(record, condition, dialect)),
    ).toEqual(expected)
  })

  it('is not slowed by a pattern that would make a regular expression run for ever', () => {
    expect(filterWhere({ text: 'a'.repeat(5000) }, like('text', `${'%a'.repeat(400)}b`))).toBe(
      false,
    )
  })

  it('refuses an unknown operator', () => {
    expect(() => filterWhere(record, { operator: 'near', field: 'n' })).toThrow(
      'no operator "near"',
    )
  })
})

it('gives equal subscriptions one id', () => {
  const id = getSubscriptionId({
    action: 'subscribe',
    collection: 'a',
    key: 42,
    where: { operator: 'eq', field: 'x', value: 1 },
  })
  expect(
    getSubscriptionId({
      where: { value: 1, field: 'x', operator: 'eq' },
      key: '42',
      collection: 'a',
      action: 'unsubscribe',
    }),
  ).toBe(id)
  expect(getSubscriptionId({ collection: 'a', key: 42, where: eq('x', '1') })).not.toBe(id)
  expect([0, '', null].map(normalizeSubscriptionKey)).toEqual(['0', '', undefined])
})

it("moves a peer's subscriptions to a new pub/sub, and ends them together", () => {
  const first = getPubSub()
  onTestFinished(() => setPubSub(first))
  const [mine, theirs] = [vi.fn(), vi.fn()]
  usePeerPubSub('mine').subscribe('update', mine)
  onTestFinished(usePeerPubSub('theirs').subscribe('update', theirs))
  setPubSub(createMemoryPubSub())
  first.publish('update', 'lost')
  getPubSub().publish('update', 'both')
  usePeerPubSub('mine').unsubscribeAll()
  getPubSub().publish('update', 'one')
  expect([mine.mock.calls.flat(), theirs.mock.calls.flat()]).toEqual([['both'], ['both', 'one']])
})
