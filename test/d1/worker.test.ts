import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { createPoller } from '../support/polls'
import { describeAccounts } from './suites/accounts'
import { describeInBrowser } from './suites/browser'
import { describeMutations, mutationOf } from './suites/mutations'
import { socketUrl } from './support/socket'
import { useBuild, useWorker } from './support/worker'

const range = count => Array.from({ length: count }, (_, n) => n + 1)
const build = useBuild('cloudflare_module')

describe('an app that is built for Cloudflare Workers', () => {
  const worker = useWorker(build, { latency: 50 })
  const { call } = worker

  it("renders each visitor's own rows", async () => {
    const page = async user =>
      /<p>(.*?)<\/p>/.exec(
        await (await fetch(worker.url, { headers: worker.users[user] })).text(),
      )?.[1]
    expect(await Promise.all(['ada', 'bob', 'eve'].map(page))).toEqual(['mine', 'his', ''])
  })

  it('writes, and refuses what it has to', async () => {
    expect(await call('POST', 'notes', { owner: 'ada', body: 'new' })).toEqual({
      status: 200,
      body: { id: 3, owner: 'ada', body: 'new' },
    })
    expect((await call('PATCH', 'notes/3', { body: 'x'.repeat(100_000) })).status).toBe(200)
    expect((await call('DELETE', 'notes/3')).status).toBe(200)
    const refused = [
      await call('POST', 'notes', { owner: 'bob', body: 'forged' }),
      await call('PATCH', 'notes/2', { body: 'taken' }),
      await call('POST', 'notes', { owner: 'ada', body: 'mine' }),
      await call('POST', 'notes', { owner: 'ada' }),
      await call('POST', 'notes', { owner: 'ada', body: 'x'.repeat(5_000_000) }),
    ]
    expect(refused.map(({ status }) => status)).toEqual([403, 404, 409, 422, 413])
    expect((await call('GET', 'notes')).body).toEqual([{ id: 1, owner: 'ada', body: 'mine' }])
  })

  it('refuses a socket, which it could not keep up to date', async () => {
    const [error] = await once(new WebSocket(socketUrl(worker)), 'error')
    expect(error.message).toContain('501')
  })

  it('answers each of many requests that write to one row at once', async () => {
    const answers = await Promise.all(
      range(30).map(n => call('PATCH', 'notes/1', { body: `edit ${n}` })),
    )
    expect(answers.map(({ body }) => body.body ?? body)).toEqual(range(30).map(n => `edit ${n}`))
  })

  it('goes on writing to a row after a visitor has left in the middle of a write', async () => {
    expect(
      await (
        await fetch(`${worker.url}/api/leave`, { method: 'POST', headers: worker.users.ada })
      ).text(),
    ).toBe('gone')
    expect((await call('PATCH', 'notes/1', { body: 'next' })).body).toMatchObject({ body: 'next' })
  })
})

describe('a Worker whose database is near', () => {
  const worker = useWorker(build)

  async function follow(headers) {
    const poll = createPoller([{ collection: 'notes' }], headers)
    expect((await poll(worker)).events).toEqual(['subscribed notes'])
    return poll
  }

  it('ends at 1,000 when 20 clients each add 1 fifty times', async () => {
    const push = async body => (await worker.post('_mutations', { protocol: 1, ...body })).body

    /** Like the offline queue, it sends again what has got no outcome. */
    async function addFifty() {
      const { queue } = await push({ queue: true })
      const pending = Array.from({ length: 50 }, (_, n) =>
        mutationOf({ seq: n + 1, mutator: { name: 'count' } }),
      )
      const results = []
      for (let pushes = 0; pending.length && pushes < 200; pushes++) {
        const { outcomes = [] } = await push({ queue, mutations: pending.slice(0, 2) })
        results.push(...outcomes.map(({ result, error }) => result ?? error))
        pending.splice(0, outcomes.length)
      }
      return results
    }
    const results = await Promise.all(Array.from({ length: 20 }, addFifty))

    const expected = Array.from({ length: 1000 }, (_, n) => n + 1)
    expect(results.flat().sort((a, b) => a - b)).toEqual(expected)
    expect(await worker.rows('select value from counters')).toEqual([{ value: 1000 }])
  }, 600_000)

  describe('holds a poll', () => {
    it.each([
      ['through the API', () => worker.post('notes', { id: 4, owner: 'ada', body: 'new' })],
      ['in plain SQL', () => worker.run(`insert into notes values (4, 'ada', 'new')`)],
    ])('until a row that its user may read is written %s', async (_, write) => {
      const poll = await follow(worker.users.ada)
      const held = poll(worker, 8000)
      await worker.run(`insert into notes values (3, 'bob', 'secret')`)
      await sleep(1200)
      await write()

      const { events, resumed, text } = await held
      expect({ events, resumed }).toEqual({ events: ['created 4'], resumed: true })
      expect(text).not.toContain('secret')
    })

    it('no longer than its login lasts', async () => {
      const login = await worker.logIn('ada')
      const poll = await follow(login)
      const held = poll(worker, 8000)
      await sleep(300)
      await worker.post('_accounts/sign-out', {}, login)
      expect((await held).close).toBe(4001)
    })
  })

  describeAccounts(worker)
  describeMutations(worker)
  describeInBrowser(worker, { hasSockets: false })
})

describe('a Worker that is started anew', () => {
  const worker = useWorker(build)
  const batches = async () => (await worker.rows('select seq from _rstore_batches')).length

  it('goes on from the cursor of a poll to the one before', async () => {
    const poll = createPoller([{ collection: 'notes' }], worker.users.ada)
    await poll(worker)
    await worker.restart()
    await worker.run(`update notes set body = 'meanwhile' where id = 1`)
    expect(await poll(worker, 5000)).toMatchObject({ events: ['updated 1'], resumed: true })
  })

  it('restores a trigger and prunes the log, for one plain request', async () => {
    const poll = createPoller([{ collection: 'counters' }])
    for (const value of range(70)) {
      await worker.run(`update counters set value = ${value}`)
      await poll(worker)
    }
    const triggers = () =>
      worker.rows(`select name from sqlite_master where type = 'trigger' order by name`)
    const installed = await triggers()
    const batchesBefore = await batches()
    await worker.run(`drop trigger "${installed[0].name}"`)

    await worker.restart()
    await worker.call('GET', 'notes')
    await expect.poll(triggers, { timeout: 5000 }).toEqual(installed)
    await expect.poll(batches, { timeout: 5000 }).toBeLessThan(batchesBefore - 10)
  })
})
