import assert from 'node:assert/strict'
import { recordStatements, takeTraffic } from '../../support/tenants'
import { connectUsers } from './cost'
import { until, withTenants } from './world'

const CLIENTS = 10_000
const MISSED = 100

/** A node is replaced, and some rows change meanwhile. The clients reconnect by their own timers. */
export function measureReconnect(open, changeLog) {
  return withTenants(open, CLIENTS, async ({ start, run }) => {
    const old = await start({ changeLog })
    const users = await connectUsers(old, CLIENTS)
    const next = await start({ changeLog })
    const statements = recordStatements(next)
    takeTraffic(users)

    for (const { network } of users) network.server = next
    const startTime = performance.now()
    await old.stop()
    await run(`update @notes set body = 'missed' where id <= ${MISSED}`)

    const waiting = new Set(users)
    const isLive = ({ network, screen, engine, number }) =>
      network.receivedFrames.some(frame => frame.includes(changeLog ? 'resumed' : 'subscribed')) &&
      screen.data.value[0].body === (number <= MISSED ? 'missed' : 'a') &&
      [...engine.views.all.values()].every(view => view.isComplete)
    await until(() => {
      for (const user of waiting) if (isLive(user)) waiting.delete(user)
      return !waiting.size
    })
    const time = performance.now() - startTime
    assert.equal(next.hub.subscriptionCount, CLIENTS)

    const connections = users.reduce((sum, { network }) => sum + network.connections - 1, 0)
    const requests = takeTraffic(users).requests.length
    for (const { engine } of users) engine.close()
    return { time, statements: statements.length, requests, connections }
  })
}
