import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { createPoller } from '../support/polls'
import { describeAccounts } from './suites/accounts'
import { describeInBrowser } from './suites/browser'
import { describeMutations, mutationOf } from './suites/mutations'
import { followNotes, openSocket, socketUrl } from './support/socket'
import { COUNTRY, PASSWORD, useBuild, useWorker } from './support/worker'

const LOGIN_CHANGED = 4001

describe('an app that is built for a Durable Object', () => {
  const build = useBuild('cloudflare_durable')

  describe.each([
    ["in the Worker's isolate", false],
    ['in an isolate of its own', true],
  ])('with the object %s', (_, isApart) => {
    const worker = useWorker(build, { isApart })

    describe.each([
      ['awake', async () => {}],
      ['after hibernation', () => worker.hibernate()],
    ])('%s', (_, pause) => {
      it('sends a write through the API only to those who may read it', async () => {
        const ada = await followNotes(worker, worker.users.ada)
        const bob = await followNotes(worker, worker.users.bob)
        const basic = await followNotes(worker, worker.users.ada, false)

        await pause()
        await worker.post('notes', { owner: 'ada', body: 'new' })
        for (const socket of [ada, basic]) await socket.expectEvents(['created 3 new'])

        await pause()
        await worker.call('DELETE', 'notes/3')
        for (const socket of [ada, basic]) await socket.expectEvents(['deleted 3 new'])

        await worker.call('PATCH', 'notes/2', { body: 'still his' }, worker.users.bob)
        await bob.expectEvents(['updated 2 still his'])
      })

      it('sends what was written in plain SQL', async () => {
        const ada = await followNotes(worker, worker.users.ada)
        await pause()
        await worker.run(`insert into notes values (3, 'bob', 'secret'), (4, 'ada', 'by SQL')`)
        await ada.expectEvents(['created 4 by SQL'])
      })

      it('leaves out the author, and what a hook filters', async () => {
        const secret = { 'x-rstore-client-secret': 'only this tab knows' }
        const headers = { ...worker.users.ada, 'x-muted-body': 'muted' }
        const ada = await followNotes(worker, headers, { clientId: 'tab', headers: secret })

        await pause()
        const asAuthor = { ...worker.users.ada, ...secret, 'x-rstore-client-id': 'tab' }
        await worker.post('notes', { owner: 'ada', body: 'own' }, asAuthor)
        await worker.post('notes', { owner: 'ada', body: 'muted' })
        await worker.post('notes', { owner: 'ada', body: 'last' })
        await ada.expectEvents(['created 5 last'])
      })

      it('takes further subscriptions, and ends earlier ones', async () => {
        const ada = await followNotes(worker, worker.users.ada)
        await pause()
        ada.send({ subscription: { action: 'unsubscribe', collection: 'notes' } })
        await ada.subscribe({ collection: 'counters' })

        await pause()
        await worker.post('notes', { owner: 'ada', body: 'unwanted' })
        await worker.call('PATCH', 'counters/1', { value: 1 })
        await ada.expectEvents(['updated 1'])
      })

      it('closes the sockets of a login that has ended, and no others', async () => {
        const login = await worker.logIn('ada')
        const ended = [await followNotes(worker, login), await followNotes(worker, login, false)]
        const other = await followNotes(worker, worker.users.ada)

        await pause()
        await worker.post('_accounts/sign-out', {}, login)
        for (const socket of ended) expect(await socket.closed).toBe(LOGIN_CHANGED)

        await worker.post('notes', { owner: 'ada', body: 'new' })
        await other.expectEvents(['created 3 new'])
      })
    })

    it('narrows a socket whose rights have shrunk during hibernation', async () => {
      await worker.run(`insert into standings values ('ada', 'bob', null)`)
      const ada = await followNotes(worker, worker.users.ada)

      await worker.hibernate()
      await worker.run(`delete from standings`)
      await worker.run(`insert into notes values (3, 'bob', 'secret'), (4, 'ada', 'open')`)
      await ada.expectEvents(['recheck notes', 'created 4 open'])

      // The new rights are now the ones to compare with.
      await worker.hibernate()
      await worker.run(`insert into standings values ('ada', 'bob', null)`)
      await worker.post('notes', { owner: 'bob', body: 'lent' }, worker.users.bob)
      await ada.expectEvents(['recheck notes', 'created 5 lent'])
    })

    it('runs the middleware again after hibernation, with the same request', async () => {
      await worker.run(`insert into standings values ('ada', null, '${COUNTRY}')`)
      const ada = await followNotes(worker, worker.users.ada)
      const bob = await followNotes(worker, worker.users.bob)

      await worker.hibernate()
      await worker.run(`insert into standings values ('bob', null, 'elsewhere')`)
      await worker.run(`update notes set body = 'now ' || body`)
      await ada.expectEvents(['updated 1 now mine'])
      expect(await bob.closed).toBe(LOGIN_CHANGED)
      expect(bob.messages.at(-1).subscription).toMatchObject({
        action: 'rejected',
        statusCode: 403,
      })
      expect(bob.events()).toEqual([])
    })

    it('restores more than fits in an attachment', async () => {
      const { cookie } = worker.users.ada
      const ada = await openSocket(worker, { cookie: `${cookie}; other=${'x'.repeat(8000)}` })
      const bodies = Array.from({ length: 100 }, (_, n) => `${n}`.padEnd(300, '.'))
      const targets = bodies.map(value => ({
        collection: 'notes',
        where: { operator: 'eq', field: 'body', value },
      }))
      for (const target of targets) ada.send({ subscription: { action: 'subscribe', ...target } })
      await expect
        .poll(() => ada.messages.filter(each => each.subscription), { timeout: 20_000 })
        .toHaveLength(100)

      await worker.hibernate()
      await worker.post('notes', { owner: 'ada', body: bodies[99] })
      await ada.expectEvents([`created 3 ${bodies[99]}`], 10_000)
    })
  })

  describe('in any case', () => {
    const worker = useWorker(build, { isApart: true })

    it('hibernates by itself while a client pings, and wakes for its alarm', async () => {
      const ada = await followNotes(worker, worker.users.ada)
      const login = await worker.logIn('bob')
      const bob = await followNotes(worker, login)
      const startsBefore = worker.starts

      // The object reads the log for five seconds, and workerd evicts it after ten more.
      for (let second = 0; second < 16; second++) {
        ada.ws.send('ping')
        await sleep(1000)
      }
      await worker.run(`update notes set body = 'slept ' || body`)
      await worker.run(
        `update users set logins = replace(logins, ' ', ' ended') where name = 'bob'`,
      )
      expect(ada.pongs).toBe(16)
      expect(worker.starts).toBe(startsBefore)

      await ada.expectEvents(['updated 1 slept mine'], 20_000)
      expect(worker.starts).toBe(startsBefore + 1)
      expect(await bob.closed).toBe(LOGIN_CHANGED)
      expect(bob.events()).toEqual([])
    })

    it('checks the rights again while it stays in memory', async () => {
      await worker.run(`insert into standings values ('ada', 'bob', null)`)
      const ada = await followNotes(worker, worker.users.ada)
      const startsBefore = worker.starts

      await worker.run('delete from standings')
      for (let value = 1; value <= 25 && !ada.events().length; value++) {
        await worker.call('PATCH', 'counters/1', { value })
        await sleep(1000)
      }
      await ada.expectEvents(['recheck notes'])
      expect(worker.starts).toBe(startsBefore)

      await worker.hibernate()
      await worker.run(`insert into standings values ('ada', 'bob', null)`)
      await worker.post('notes', { owner: 'ada', body: 'new' })
      await ada.expectEvents(['recheck notes', 'created 3 new'])
    })

    it("is woken by the app's own route, which writes with Drizzle", async () => {
      // Once this has passed, nothing else would have the object read the log.
      const ada = await followNotes(worker, worker.users.ada)
      await sleep(6500)
      await worker.post('../import', { owner: 'ada', body: 'imported' })
      await ada.expectEvents(['created 3 imported'])
    })

    it('loses and repeats nothing while writes and hibernation alternate', async () => {
      const ada = await followNotes(worker, worker.users.ada, false)
      const ids = Array.from({ length: 30 }, (_, n) => n + 3)
      for (const id of ids) {
        if (id % 3) await worker.run(`insert into notes values (${id}, 'ada', 'n${id}')`)
        else await worker.post('notes', { id, owner: 'ada', body: `n${id}` })
        if (id % 4 === 0) await worker.hibernate()
      }
      await ada.expectEvents(ids.map(id => `created ${id} n${id}`))
    })

    it('has a client refetch if the log has lost its place meanwhile', async () => {
      const ada = await followNotes(worker, worker.users.ada)
      await worker.hibernate()
      await worker.run('delete from _rstore_batches')
      await ada.expectEvents(['recheck notes'])
    })

    it('replays what a client has missed between two sockets', async () => {
      const first = await followNotes(worker, worker.users.ada)
      await worker.post('notes', { owner: 'ada', body: 'seen' })
      await first.expectEvents(['created 3 seen'])
      first.ws.close()
      await first.closed

      await worker.hibernate()
      await worker.post('notes', { owner: 'ada', body: 'missed' })
      const second = await followNotes(worker, worker.users.ada)
      second.send({ resume: first.cursor })
      await expect.poll(() => second.messages.at(-1)).toEqual({ resumed: true })
      expect(second.events()).toEqual(['created 4 missed'])
    })

    it('stores no credential in the clear, and nothing once the sockets have gone', async () => {
      const authorization = `Basic ${btoa(`bob:${PASSWORD}`)}`
      const bob = await followNotes(worker, {}, { headers: { authorization } })
      await worker.hibernate()
      await worker.call('PATCH', 'notes/2', { body: 'edited' }, worker.users.bob)
      await bob.expectEvents(['updated 2 edited'])

      const { records } = await worker.inspectObject()
      expect(records).toHaveLength(1)
      expect(records[0]).not.toMatch(/Basic|notes/)

      await worker.hibernate()
      bob.ws.close()
      await expect
        .poll(worker.inspectObject, { timeout: 4000 })
        .toEqual({ records: [], alarm: null })
    })

    it('closes a socket that is too large to store when it wakes, and keeps the others', async () => {
      const ada = await followNotes(worker, worker.users.ada)
      const large = await openSocket(worker, worker.users.ada)
      for (let key = 1; key <= 6; key++) {
        await large.subscribe({ collection: 'notes', key, padding: 'x'.repeat(200_000) })
      }

      await worker.hibernate()
      await worker.post('notes', { owner: 'ada', body: 'new' })
      await ada.expectEvents(['created 3 new'])
      expect(await large.closed).toBe(1012)
      expect(worker.takeProblems().join()).toContain('A socket could not be stored')
    })

    it("refuses another site's socket, and what a hook refuses", async () => {
      const headers = { ...worker.users.ada, origin: 'https://elsewhere.test' }
      const [error] = await once(new WebSocket(socketUrl(worker), { headers }), 'error')
      expect(error.message).toContain('403')
      await expect.poll(() => worker.takeProblems().join()).toContain('https://elsewhere.test')

      const socket = await openSocket(worker, { 'x-unwelcome': '1' })
      const reply = await socket.subscribe({ collection: 'counters' })
      expect(reply).toMatchObject({ action: 'rejected', reason: 'Not here.' })
    })

    it('serves polls too, for a client whose socket does not open', async () => {
      const poll = createPoller([{ collection: 'notes' }], worker.users.ada)
      await poll(worker)
      await worker.post('notes', { owner: 'ada', body: 'new' })
      expect((await poll(worker, 5000)).events).toEqual(['created 3'])
    })

    describeAccounts(worker)
    describeMutations(worker)
    describeInBrowser(worker, { hasSockets: true })
  })

  describe('without its binding', () => {
    const worker = useWorker({ ...build, hasObject: false })

    it('logs the fix, and serves polls', async () => {
      expect(worker.takeProblems().join()).toContain('Add it to durable_objects')
      const poll = createPoller([{ collection: 'notes' }], worker.users.ada)
      await poll(worker)
      await worker.post('notes', { owner: 'ada', body: 'new' })
      expect((await poll(worker, 5000)).events).toEqual(['created 3'])
    })
  })
})

describe('the same app without the change log, under a base URL', () => {
  const build = useBuild('cloudflare_durable', { lacksLog: true, base: '/app' })
  const worker = useWorker(build, { isApart: true })

  it('sends the writes of the API and the announced ones, across hibernation', async () => {
    const ada = await followNotes(worker, worker.users.ada)
    await worker.hibernate()
    await worker.post('notes', { owner: 'bob', body: 'secret' }, worker.users.bob)
    await worker.post('notes', { owner: 'ada', body: 'new' })
    await ada.expectEvents(['created 4 new'])

    await worker.hibernate()
    await worker.post('../import', { owner: 'ada', body: 'silent' })
    await worker.post('../import', { owner: 'ada', body: 'announced', announce: true })
    await ada.expectEvents(['created 6 announced'])
  })

  it('sends every write of a transaction, in order', async () => {
    const ada = await followNotes(worker, worker.users.ada)
    const ids = Array.from({ length: 20 }, (_, n) => n + 3)
    const writes = ids.map(id => ({
      type: 'create',
      collection: 'notes',
      item: { id, owner: 'ada', body: `n${id}` },
    }))

    await worker.hibernate()
    await worker.post('_mutations', { protocol: 1, mutations: [mutationOf({ writes })] })
    await ada.expectEvents(ids.map(id => `created ${id} n${id}`))
  })

  it('closes the socket of a login that has ended', async () => {
    const login = await worker.logIn('ada')
    const ada = await followNotes(worker, login)
    await worker.post('_accounts/sign-out', {}, login)
    expect(await ada.closed).toBe(LOGIN_CHANGED)
  })

  describeInBrowser(worker, { hasSockets: true, lacksLog: true })
})
