import assert from 'node:assert/strict'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { nameOf } from '../../support/tenants'
import { until, withTenants } from './world'

const USERS = 5000
const PER_SECOND = 5000
const SEEN_PER_SECOND = 250
const SECONDS = 4

/** Sockets without a store, so that the process does only the node's work. */
async function connectSockets(node) {
  const counts = { update: 0, recheck: 0 }
  const send = frame => {
    for (const [, kind] of frame.matchAll(/"(update|recheck)":/g)) counts[kind]++
  }
  for (let number = 1; number <= USERS; number++) {
    const socket = { send, buffered: () => 0, close() {} }
    const connection = node.connect(socket, { 'x-user': nameOf(number) })
    connection.receive(JSON.stringify({ init: { clientId: 'x', extensions: ['versions'] } }))
    connection.receive(
      JSON.stringify({ subscription: { action: 'subscribe', collection: 'notes' } }),
    )
    if (number % 100 === 0) await until(() => node.hub.registry.subscriptions.size === number)
  }
  return counts
}

/** The users of the first half of the teams are connected. Another process writes. */
export function measureStream(open) {
  return withTenants(open, 2 * USERS, async ({ start, run, elsewhere }) => {
    const digits =
      '(select 0 as d union all select 1 union all select 2 union all select 3 union all select 4)'
    await run(`insert into @notes (id, team_id, owner, body)
      select 100000 + id * 5 + d, 1, 'user1', 'n' from @teams, ${digits} as digits`)
    const node = await start({ changeLog: {} })
    const counts = await connectSockets(node)

    async function follow(first, perSecond) {
      const sql = 'update @notes set score = score + 1 where id = ?'
      const before = process.cpuUsage()
      const written = await elsewhere({
        sql,
        perSecond,
        seconds: SECONDS,
        first,
        last: first + USERS - 2,
      })
      const end = performance.now()
      await node.log.wake()
      const lag = performance.now() - end
      await sleep(100)
      const { user, system } = process.cpuUsage(before)
      return { written, rate: written / SECONDS, lag, cpu: (user + system) / written }
    }

    const unseen = await follow(USERS + 1, PER_SECOND)
    assert.deepEqual(counts, { update: 0, recheck: 0 })
    const seen = await follow(2, SEEN_PER_SECOND)
    assert.deepEqual(counts, { update: seen.written, recheck: 0 })

    const delays = monitorEventLoopDelay({ resolution: 1 })
    delays.enable()
    await elsewhere({ sql: 'update @notes set score = 1 where id > 100000' })
    const committed = performance.now()
    await until(() => counts.recheck)
    const large = performance.now() - committed
    await node.log.wake()
    await sleep(100)
    delays.disable()
    assert.equal(counts.recheck, 1)

    return {
      unseenRate: unseen.rate,
      unseenLag: unseen.lag,
      unseenCpu: unseen.cpu,
      seenRate: seen.rate,
      seenCpu: seen.cpu,
      large,
      block: delays.max / 1e6,
    }
  })
}
