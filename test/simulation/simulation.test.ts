import { writeFileSync } from 'node:fs'
import { afterEach, expect, it, vi } from 'vitest'
import { Entry } from '../../src/runtime/client/cache/entry'
import { Window } from '../../src/runtime/client/views/tree/window'
import { LogVersions } from '../../src/runtime/server/changes/log/log-versions'
import { SummaryBuilder } from '../../src/runtime/server/changes/log/summary/summary-builder'
import { Filters } from '../../src/runtime/server/db/sql/filters'
import { LedgerQueue } from '../../src/runtime/server/features/offline/ledger-queue'
import { RelationIndex } from '../../src/runtime/server/realtime/routing/relation-index'
import { simulate } from './simulate'
import { LOCKS } from './tab'

/** SIMULATION_SEEDS=1-10000 is the long mode. SIMULATION_TRACE names a file for the steps of the last run that fails. */
const [first, last = first] = (process.env.SIMULATION_SEEDS ?? '1-24').split('-').map(Number)
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, n) => from + n)

const { add } = SummaryBuilder.prototype
function addKeysOnly(entry) {
  if (entry.op !== 'v') add.call(this, entry)
}

afterEach(() => vi.restoreAllMocks())

it.each([
  ['with Web Locks', LOCKS.webLocks],
  ['without Web Locks', LOCKS.indexedDb],
])(
  'keeps laws 1 to 5 under random faults, in tabs %s',
  async (_, locks) => {
    const breaches = []
    for (const seed of range(first, last)) {
      await simulate(seed, locks).catch(error => {
        breaches.push(error.message.slice(0, 400))
        if (process.env.SIMULATION_TRACE) {
          writeFileSync(process.env.SIMULATION_TRACE, `${error.trace.join('\n')}\n${error.stack}`)
        }
      })
    }
    expect(breaches).toEqual([])
  },
  0,
)

// Each of these has once shown a fault.
it.each([
  33, 178, 498, 662, 682, 914, 1079, 1282, 1311, 1531, 2055, 2514, 4410, 5726, 5910, 6007, 6279,
  10105, 17454, 29298,
])('keeps them with seed %i', async seed => {
  await expect(simulate(seed)).resolves.toContain('peace')
})

it('is the same run each time for one seed', async () => {
  expect(await simulate(6)).toEqual(await simulate(6))
})

it('catches the writes that are applied twice when tabs share no lock', async () => {
  let caught
  for (let seed = 1; seed <= 100 && !/applied 2 times/.test(caught); seed++) {
    caught = await simulate(seed, LOCKS.none).then(
      () => undefined,
      error => error.message,
    )
  }
  expect(caught).toMatch(/Law 3: .* was applied 2 times/)
})

it.each([
  [
    1,
    'a view that never reads again',
    () => vi.spyOn(Window.prototype, 'invalidate').mockImplementation(() => {}),
  ],
  [
    2,
    'subscriptions that share a scope',
    () => vi.spyOn(Filters.prototype, 'idOf').mockReturnValue(''),
  ],
  [
    3,
    'no ledger',
    () =>
      ['recall', 'claim', 'record'].forEach(step =>
        vi.spyOn(LedgerQueue.prototype, step).mockResolvedValue(undefined),
      ),
  ],
  [
    4,
    'a cache in which the last to arrive wins',
    (learn = Entry.prototype.confirm) =>
      vi.spyOn(Entry.prototype, 'confirm').mockImplementation(function (...args) {
        learn.apply(Object.assign(this, { stamp: undefined }), args)
      }),
  ],
  [
    4,
    "versions from the nodes' own clocks, though there is a log",
    () => vi.spyOn(LogVersions.prototype, 'beginEpoch').mockResolvedValue(undefined),
  ],
  [
    5,
    'a log that keeps no values',
    () => vi.spyOn(SummaryBuilder.prototype, 'add').mockImplementation(addKeysOnly),
  ],
  [
    5,
    'an index that follows no relation',
    () =>
      vi.spyOn(RelationIndex.prototype, 'findEach').mockImplementation(async function (rows) {
        return rows.map(() => new Set(this.items()))
      }),
  ],
])('catches a breach of law %i that is planted: %s', async (law, _, plant) => {
  plant()
  let caught
  for (let seed = 1; seed <= 100 && caught !== law; seed++) {
    caught = await simulate(seed).then(
      () => undefined,
      error => error.law,
    )
  }
  expect(caught).toBe(law)
})
