import { expect, it } from 'vitest'
import { withState } from '../../../src/runtime/server/changes/log/summary/states'
import { SummaryBuilder } from '../../../src/runtime/server/changes/log/summary/summary-builder'

function summaryOf(entries) {
  const builder = new SummaryBuilder()
  for (const [op, key, before, after] of entries) {
    const isValues = op === 'v'
    builder.add({
      collection: isValues ? '=notes' : 'notes',
      op,
      text: JSON.stringify(isValues ? [[key], before, after] : [key]),
    })
  }
  const [[, rows, { values }]] = JSON.parse(String(builder.build()))
  return rows ? rows.map(([, history]) => history) : values
}

const update = (key, before, after) => [
  ['u', key],
  ['v', key, before, after],
]

it("keeps a row's states only if every change to it has them", () => {
  const [a, b] = [{ team: 'a' }, { team: 'b' }]
  expect(summaryOf([...update('1', a, b), ...update('2', a, b), ['u', '2']])).toEqual([
    ['u', 1, [a], b],
    ['u', 2],
  ])
})

it('keeps of too many rows the fields that have few values, if every change has them', () => {
  const entries = Array.from({ length: 4000 }, (_, place) =>
    String(place).padStart(100, '0'),
  ).flatMap(id => update(id, { id, team: 'a', long: 0 }, { id, team: 'b', long: 0 }))
  expect([summaryOf(entries), summaryOf([...entries, ['d', '1']])]).toEqual([
    { team: ['a', 'b'] },
    {},
  ])
})

it('joins the states of a row that changes often, and keeps what they have in common', () => {
  const states = Array.from({ length: 50 }, (_, score) => ({ team: 'a', score: String(score) }))
  const joined = states.reduce(withState, [])
  expect(joined.length).toBeLessThan(7)
  expect(joined).toContainEqual({ team: 'a' })
})
