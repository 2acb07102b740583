import { createStorage } from 'unstorage'
import { expect, it, onTestFinished, vi } from 'vitest'
import { AttemptLimiter } from '../../../src/runtime/server/features/accounts/attempt-limiter'
import { Counters } from '../../../src/runtime/server/load/counters'
import { log } from '../../../src/runtime/server/log'
import { startServer } from '../../support/server'
import { from, identity, statuses, stopClock, times } from './harness'

/** A storage behind a network that counts its round trips, and can fail. */
function remoteStorage() {
  const storage = createStorage()
  const remote = { storage, calls: 0, fault: undefined }
  for (const method of ['getKeys', 'getItem', 'setItem', 'removeItem']) {
    remote[method] = async (...args) => {
      remote.calls++
      await remote.fault?.()
      return storage[method](...args)
    }
  }
  return remote
}

/** Has each node write its counts, and then read those of the others. */
async function exchange(...nodes) {
  for (let round = 0; round < 2; round++) {
    for (const node of nodes) node.waitFor('', 1)
    await vi.advanceTimersByTimeAsync(1000)
  }
}

it('nodes that count at the same moment lose no count', async () => {
  stopClock()
  const storage = remoteStorage()
  const nodes = [1, 2, 3].map(() => new Counters('test', 60_000, storage))
  for (const node of nodes) node.add('key', 100, 10)
  await exchange(...nodes)
  expect(nodes.map(node => [node.waitFor('key', 30), node.waitFor('key', 31)])).toEqual(
    nodes.map(() => [58_000, 0]),
  )
})

it('a user has one limit over two servers, at a few round trips a second', async () => {
  const countStorage = remoteStorage()
  const options = { identity, countStorage, rateLimit: { requests: { perUser: 200 } } }
  const first = await startServer(options)
  const second = await startServer({ ...options, database: first.database })
  stopClock()
  await times(199, () => first.get('_user', {}, from('ada')))
  expect(countStorage.calls).toBe(0)

  await vi.advanceTimersByTimeAsync(1000)
  await second.get('_user', {}, from('bob'))
  await vi.advanceTimersByTimeAsync(1000)
  expect(statuses(await times(2, () => second.get('_user', {}, from('ada'))))).toEqual([200, 429])

  await vi.advanceTimersByTimeAsync(600_000)
  // A write and a listing for each of three exchanges, and two reads of the first node's item.
  expect(countStorage.calls).toBe(8)
})

it('the wait ends when enough of the windows of the nodes have', async () => {
  stopClock()
  const storage = remoteStorage()
  const [early, late] = [1, 2].map(() => new Counters('test', 60_000, storage))
  early.add('key', 10, 6)
  await vi.advanceTimersByTimeAsync(30_000)
  late.add('key', 10, 6)
  await exchange(early, late)
  expect([late.waitFor('key', 10), early.waitFor('key', 6)]).toEqual([28_000, 58_000])
})

it.each([-300_000, 300_000])('a node whose clock is %i ms off is counted', async skew => {
  stopClock()
  const storage = remoteStorage()
  const node = new Counters('test', 60_000, storage)
  await exchange(node)
  const item = { writtenAt: Date.now() + skew, counts: [['key', 5, 30_000]] }
  await storage.setItem('rate-limit:test:other', item)
  await exchange(node)
  expect(node.waitFor('key', 5)).toBeGreaterThan(25_000)
  expect(node.waitFor('key', 5)).toBeLessThan(30_000)
})

it('the item of a node that is gone is removed, and one that is damaged is passed over', async () => {
  stopClock()
  const remote = remoteStorage()
  new Counters('test', 60_000, remote).add('key', 1, 1)
  await remote.setItem('rate-limit:test:damaged', '{"writtenAt":1,"cou')
  await vi.advanceTimersByTimeAsync(3_600_000)
  const [gone] = (await remote.getKeys()).filter(key => !key.endsWith('damaged'))

  const node = new Counters('test', 60_000, remote)
  await exchange(node)
  expect([node.waitFor('key', 1), await remote.storage.hasItem(gone)]).toEqual([0, false])
})

it.each([
  ['refuses', () => Promise.reject(new Error('Connection refused.'))],
  ['hangs', () => new Promise(() => {})],
])('while the storage %s, a node counts alone and logs that once', async (_, fault) => {
  const error = vi.spyOn(log, 'error').mockImplementation(() => {})
  onTestFinished(() => error.mockRestore())
  stopClock()
  const storage = Object.assign(remoteStorage(), { fault })
  const node = new Counters('test', 600_000, storage)
  node.add('key', 5, 5)
  for (let round = 0; round < 15; round++) await exchange(node)
  expect([node.waitFor('key', 5), error.mock.calls.length]).toEqual([570_000, 1])

  storage.fault = undefined
  const other = new Counters('test', 600_000, storage)
  for (let round = 0; round < 6; round++) await exchange(node, other)
  expect(other.waitFor('key', 5)).toBe(558_000)
})

it('failed sign-ins count on every node, and the storage does not have what was typed', async () => {
  stopClock()
  const remote = remoteStorage()
  const [first, second] = [new AttemptLimiter(remote), new AttemptLimiter(remote)]
  const limits = [['name hunter2', 3]]
  first.take(limits)
  const refund = first.take(limits)
  await vi.advanceTimersByTimeAsync(5000)
  refund()
  await vi.advanceTimersByTimeAsync(5000)
  second.take(limits)
  await vi.advanceTimersByTimeAsync(5000)

  second.take(limits)
  expect(() => second.take(limits)).toThrow('Too many attempts. Try again in 15 min.')
  const items = await remote.storage.getItems(await remote.getKeys())
  expect([items.length, JSON.stringify(items).includes('hunter2')]).toEqual([2, false])
})
