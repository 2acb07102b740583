import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { connectUser, recordStatements, takeTraffic } from '../../support/tenants'
import { until, withTenants } from './world'

const ADMIN = { 'x-user': 'admin' }
/** Idle polls are not counted. */
const BY_HAND = { pollInterval: 1e9, checkInterval: 1e9 }

/** Each user has a real store, with one live list. */
export async function connectUsers(node, count) {
  const users = []
  for (let number = 1; number <= count; number++) {
    users.push(await connectUser(node, number, store => store.notes.liveQuery(q => q.many())))
  }
  await until(() => node.hub.subscriptionCount === count)
  await sleep(500)
  return users
}

/** What one change to one user's row costs the node that has all the sockets. */
export function measureCost(open, count) {
  return withTenants(open, count, async ({ start, run }) => {
    const other = await start({ changeLog: BY_HAND })
    const node = await start({ changeLog: BY_HAND })
    const users = await connectUsers(node, count)
    const statements = recordStatements(node)

    async function costOf(change, bodies) {
      takeTraffic(users)
      statements.length = 0
      await change()
      await node.log.wake()
      await sleep(300)
      assert.deepEqual(
        users[0].screen.data.value.map(note => note.body),
        bodies,
      )
      const { frames, requests } = takeTraffic(users)
      return `${statements.length} statements, ${frames.length} frames, ${requests.length} requests`
    }

    const update = body => `update @notes set body = '${body}' where id = 1`
    const costs = {
      'Updated through the same node': await costOf(
        () => node.patch('notes/1', { body: 'b' }, ADMIN),
        ['b'],
      ),
      'Updated through another node': await costOf(
        () => other.patch('notes/1', { body: 'c' }, ADMIN),
        ['c'],
      ),
      'Updated in SQL': await costOf(() => run(update('d')), ['d']),
      'Moved here from another tenant in SQL': await costOf(
        () => run('update @notes set team_id = 1 where id = 2'),
        ['d', 'a'],
      ),
      'Deleted in SQL': await costOf(() => run('delete from @notes where id = 1'), ['a']),
    }
    for (const { engine } of users) engine.close()
    return costs
  })
}
