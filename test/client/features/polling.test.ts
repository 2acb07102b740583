import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { createStore, eq } from '../../../src/runtime/client'
import { muted } from '../../support/console'
import { openTeams } from '../../support/databases'
import { API, startServer } from '../../support/server'
import { as, NOTE, startGuarded } from '../../server/access/guards'

/** A socket whose upgrade is refused. */
function refusedSocket() {
  const socket = { send() {}, close() {} }
  setTimeout(() => socket.onclose?.({ code: 1006 }))
  return socket
}

const isPoll = url => url.endsWith('/_poll')
const names = query => query.data.map(row => row.name ?? row.body)
const eventually = getter => expect.poll(getter, { timeout: 15_000, interval: 10 })

/** `respond` stands between the store and the server, and may answer in its place. */
async function open(server, { respond = (_url, _init, pass) => pass(), ...options } = {}) {
  const requests = []
  const store = await createStore({
    url: API,
    socket: refusedSocket,
    fetch(url, init) {
      requests.push(`${init.method} ${url.slice(API.length + 1).split('?')[0]}`)
      return respond(url, init, () => server.fetch(url, init))
    },
    ...options,
  })
  onTestFinished(store.$close)
  return { store, requests }
}

const isHeld = server => eventually(() => server.hub.registry.subscriptions.size).toBeGreaterThan(0)

describe('a store whose socket does not open', () => {
  async function start(options) {
    const warn = muted('warn')
    const server = await startServer({ database: await openTeams(), changeLog: {} })
    const { store, requests } = await open(server, options)
    const boards = await store.boards.liveQuery(q => q.many()).ready()
    return { server, store, requests, boards, warn }
  }

  it('is live by polls, refetches nothing, and says so once', async () => {
    const { server, requests, boards, warn } = await start()
    await isHeld(server)
    requests.length = 0

    await server.post('boards', { id: 1, name: 'a' })
    await eventually(() => names(boards)).toEqual(['a'])
    await server.patch('boards/1', { name: 'b' })
    await eventually(() => names(boards)).toEqual(['b'])

    expect(new Set(requests)).toEqual(new Set(['POST _poll']))
    expect(warn.mock.calls).toEqual([[expect.stringContaining('live queries use long polls')]])
  })

  it('has a change that fell between its read and its first poll', async () => {
    const polling = Promise.withResolvers()
    const respond = (url, _, pass) => (isPoll(url) ? polling.promise.then(pass) : pass())
    const { server, boards } = await start({ respond })

    await server.post('boards', { name: 'between' })
    polling.resolve()
    await eventually(() => names(boards)).toEqual(['between'])
  })

  it('adds a query to the poll that is held, and ends the poll with its last query', async () => {
    const { server, store, boards } = await start()
    await isHeld(server)
    const teams = await store.teams.liveQuery(q => q.many()).ready()
    await server.post('teams', { name: 'Red' })
    await eventually(() => names(teams)).toEqual(['Red'])

    boards.stop()
    teams.stop()
    await eventually(() => server.hub.connections.size).toBe(0)
  })

  it('loses nothing with the responses that the network loses', async () => {
    let polls = 0
    async function respond(url, _, pass) {
      const response = await pass()
      if (isPoll(url) && ++polls % 3 === 0) throw new TypeError('fetch failed')
      return response
    }
    const { server, boards } = await start({ respond, autoReconnect: { delay: 1 } })

    const written = []
    for (let id = 1; id <= 8; id++) {
      written.push(`board ${id}`)
      await server.post('boards', { id, name: `board ${id}` })
      await eventually(() => names(boards)).toEqual(written)
    }
    expect(polls).toBeGreaterThan(8)
  })

  it('waits for as long as an overloaded server asks', async () => {
    const sentAt = []
    let isOverloaded = false
    function respond(url, _, pass) {
      if (!isPoll(url) || !isOverloaded) return pass()
      sentAt.push(Date.now())
      isOverloaded = sentAt.length < 2
      return isOverloaded
        ? new Response('', { status: 503, headers: { 'retry-after': '1' } })
        : pass()
    }
    const { server, boards } = await start({ respond })
    await isHeld(server)

    isOverloaded = true
    await server.post('boards', { name: 'a' })
    await vi.waitUntil(() => sentAt.length, { timeout: 15_000 })
    await server.post('boards', { name: 'b' })
    await eventually(() => names(boards)).toEqual(['a', 'b'])
    expect(sentAt[1] - sentAt[0]).toBeGreaterThanOrEqual(990)
  })

  it('says that nothing is live, if the server takes no polls either', async () => {
    const respond = (url, _, pass) => (isPoll(url) ? new Response('', { status: 404 }) : pass())
    const { warn } = await start({ respond })
    await eventually(() => warn.mock.calls).toEqual([[expect.stringContaining('Nothing is live')]])
  })

  it.each([true, false])('follows its rights, where a process stays: %s', async staysRunning => {
    muted('warn')
    const database = await openTeams()
    const server = await startGuarded(database, undefined, { changeLog: {}, staysRunning })
    const { store } = await open(server, { headers: as('outsider') })
    const notes = await store.notes.liveQuery(q => q.many({ where: eq('id', NOTE) })).ready()
    expect(notes.data).toEqual([])

    await database.run(`insert into members values (1, 'outsider')`)
    await eventually(() => names(notes)).toEqual(['PRIVATE'])
    await database.run(`delete from members where person = 'outsider'`)
    await eventually(() => names(notes)).toEqual([])
  })
})
