import { afterEach, expect, it, vi } from 'vitest'
import { forEachWithPauses } from '../../../src/runtime/server/pauses'
import { openTeams } from '../../support/databases'
import { startServer } from '../../support/server'

afterEach(() => vi.useRealTimers())

it('tells many clients to refetch one after another, and each before any later change', async () => {
  const database = await openTeams()
  const server = await startServer({
    database,
    changeLog: { pollInterval: 1e9, checkInterval: 1e9 },
  })
  const sockets = Array.from({ length: 600 }, () => {
    const frames = []
    const connection = server.connect(
      { send: frame => frames.push(frame), buffered: () => 0, close() {} },
      {},
    )
    connection.receive(JSON.stringify({ init: { clientId: 'x', extensions: ['versions'] } }))
    connection.receive(
      JSON.stringify({ subscription: { action: 'subscribe', collection: 'boards' } }),
    )
    return frames
  })
  await vi.waitUntil(() => server.hub.subscriptionCount === 600, { timeout: 20_000 })
  for (const frames of sockets) frames.length = 0

  vi.useFakeTimers({ toFake: ['setTimeout', 'Date'] })
  const rows = Array.from({ length: 2000 }, (_, place) => `(${place + 1}, 'n')`)
  await database.run(`insert into boards values ${rows}`)
  await server.log.wake()
  await database.run(`update boards set name = 'later' where id = 1`)
  await server.log.wake()

  const told = []
  for (const pause of [0, 500, 500]) {
    await vi.advanceTimersByTimeAsync(pause)
    told.push(sockets.filter(frames => frames.length).length)
  }
  expect(told).toEqual([100, 350, 600])
  const kinds = sockets.map(frames => frames.map(frame => /recheck|update/.exec(frame)[0]).join())
  expect(new Set(kinds)).toEqual(new Set(['recheck,update']))
})

it('lets the event loop run during long work, and costs short work no promise', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const steps = []
  const work = item => {
    steps.push(item)
    vi.setSystemTime(Date.now() + 5)
  }
  expect(forEachWithPauses([1, 2], work)).toBeUndefined()

  setImmediate(() => steps.push('other'))
  await forEachWithPauses([3, 4, 5], work)
  expect(steps).toEqual([1, 2, 3, 4, 'other', 5])
})
