import * as fc from 'fast-check'
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest'
import * as z from 'zod'
import { memoryStorage } from '../../src/runtime/offline'
import { log } from '../../src/runtime/server/log'
import { openClient, titles } from '../support/client'
import { muted } from '../support/console'
import { describeDatabases } from '../support/databases'
import { createDevice } from '../support/device'
import { propertyOptions } from '../support/property'
import { API, startServer } from '../support/server'
import { damaged } from './damage'

// Most random parameters are reported as ignored.
beforeEach(() => void muted('warn'))

const where = {
  operator: 'and',
  conditions: [
    { operator: 'between', field: 'score', value1: 1, value2: 9 },
    { operator: 'not', condition: { operator: 'like', field: 'body', value: 'a%' } },
    {
      operator: 'exists',
      relation: 'team',
      condition: { operator: 'inArray', field: 'id', value: [1] },
    },
  ],
}
const id = 'a'.repeat(32)
const OPTIONS = damaged(
  {
    where,
    orderBy: ['score.desc'],
    limit: 2,
    offset: 1,
    columns: { body: true },
    include: { remarks: { limit: 1, include: { note: true } } },
  },
  {
    keys: [1, '2'],
    after: { id: 1 },
    superjson: { json: { limit: 1 }, meta: { values: { limit: ['undefined'] } } },
  },
  { aggregate: { fn: 'sum', field: 'score', groupBy: ['owner'] }, where },
)
const BODIES = {
  notes: damaged({ owner: 'a', body: 'b', score: 1, pinned: true, teamId: null }),
  _batch: damaged({
    operations: [
      { type: 'update', collection: 'members', key: [1, 'a'], item: { person: 'a' } },
      { type: 'fetchMany', collection: 'notes', searchQuery: { where } },
      { type: 'fetchFirst', collection: 'notes', key: 1, searchQuery: '?columns={}' },
    ],
  }),
  _mutations: damaged(
    {
      protocol: 1,
      known: { 8: 1 },
      mutations: [
        {
          id,
          time: 1,
          needs: [id],
          creates: [['teams', { id: 9 }]],
          writes: [
            { type: 'create', collection: 'teams', item: { name: 'a' } },
            {
              type: 'update',
              collection: 'notes',
              key: { id: 1 },
              item: { teamId: 9 },
              base: { teamId: null },
            },
          ],
        },
      ],
    },
    {
      protocol: 1,
      mutations: [
        { id, time: 1, mutator: { name: 'read', args: { at: { $date: '2030-01-01' } } } },
      ],
    },
    { protocol: 1, queue: id, ack: 1, mutations: [{ id, seq: 1, writes: [] }] },
  ),
  _pull: damaged({ collections: { notes: { cursor: '0.abc', scope: '', wantsCount: true } } }),
}
const FRAMES = damaged(
  { init: { clientId: 'a', extensions: ['versions'], headers: { authorization: 'a' } } },
  { subscription: { action: 'subscribe', collection: 'notes', key: 1, where } },
  { subscription: { action: 'subscribe', collection: 'notes', named: { name: 'all', args: 1 } } },
  { resume: '0.a' },
)

const check = (arbitrary, test, runs = 100) =>
  fc.assert(
    fc.asyncProperty(arbitrary, async value => void (await test(value))),
    propertyOptions({ runs, seed: 11 }),
  )

afterEach(() => vi.restoreAllMocks())

describeDatabases(database => {
  /** The server logs whatever it answers with a 500, inside a batch too. */
  async function start() {
    const errors = vi.spyOn(log, 'error').mockImplementation(() => {})
    const mutators = {
      read: { shared: { args: z.object({ at: z.date() }), run: ({ tx }) => tx.notes.findFirst() } },
    }
    const server = await startServer({
      database: database(),
      mutators,
      queries: { all: { args: z.int(), query: ({ q }) => q.notes.many() } },
    })
    await server.db.insert(database().tables.notes).values({ id: 1_000_000, owner: 'a', body: 'b' })
    const expectNoFault = (status = 200) =>
      expect([
        status < 500,
        errors.mock.calls
          .splice(0)
          .flat()
          .map(error => error.stack ?? error),
      ]).toEqual([true, []])
    return { server, expectNoFault }
  }

  it('answers any query parameters, keys and cursors without a fault', async () => {
    const { server, expectNoFault } = await start()
    await check(OPTIONS, async options =>
      expectNoFault((await server.get('notes', Object(options))).status),
    )
    const text = fc.oneof(
      fc.string({
        unit: fc.constantFrom('1', '9999999999', ':', '%', '%00', '%FF', '-', '.', 'e', 'a', '/'),
      }),
      fc.string({ unit: 'binary' }).map(encodeURIComponent),
    )
    const cursor = damaged([1, 1]).map(values =>
      Buffer.from(JSON.stringify(values) ?? '').toString('base64url'),
    )
    await check(
      fc.oneof(
        fc.tuple(
          fc.constantFrom('notes/a', 'notes/1', 'members/1', '_queries/all?args=', 'notes?after='),
          text,
        ),
        fc.tuple(fc.constant('notes?orderBy=score&after='), cursor),
      ),
      async path => expectNoFault((await server.fetch(`${API}/${path.join('')}`)).status),
    )
  })

  it.each(Object.keys(BODIES))('answers any body of %s without a fault', async path => {
    const { server, expectNoFault } = await start()
    await check(BODIES[path], async body =>
      expectNoFault((await server.post(path, JSON.stringify(body) ?? '')).status),
    )
  })

  it('takes any frame, and the socket goes on', async () => {
    const { server, expectNoFault } = await start()
    await check(FRAMES, async frame => {
      const confirmed = Promise.withResolvers()
      const connection = server.connect(
        {
          buffered: () => 0,
          close: confirmed.reject,
          send: text => text.includes('"boards"') && confirmed.resolve(),
        },
        {},
      )
      for (const each of [
        frame,
        { init: { extensions: ['versions'] } },
        { subscription: { action: 'subscribe', collection: 'boards' } },
      ]) {
        connection.receive(JSON.stringify(each) ?? '')
      }
      await confirmed.promise
      connection.end()
      expectNoFault()
    })
  })
})

describe('the client', () => {
  it('takes any frame, and stays live', async () => {
    muted('error')
    muted('warn')
    const server = await startServer()
    const { store, quiet } = openClient(server)
    const { data } = await store.posts.liveQuery(q => q.many({ orderBy: 'views' }))
    await quiet()
    const update = {
      collection: 'posts',
      type: 'updated',
      key: '7',
      record: { id: 7, title: 'a', views: 1, publishedAt: '2030-01-01' },
      version: 'a:1',
      changed: ['views'],
    }
    await check(
      damaged(
        {
          together: [{ update }, { recheck: { collection: 'posts', version: 'a:2' } }],
          cursor: '1.a',
        },
        { subscription: { action: 'subscribed', collection: 'posts', version: 'a:1' } },
      ),
      async frame => {
        for (const connection of server.hub.connections) {
          connection.send(JSON.stringify(frame) ?? '')
        }
        await quiet()
        expect(data.value).toBeInstanceOf(Array)
      },
    )
    await server.post('posts', { title: 'real' })
    await vi.waitFor(() => expect(titles(data.value)).toContain('real'))
  })

  it('starts on any stored state, and goes on to write and to sync', async () => {
    muted('error')
    muted('warn')
    const server = await startServer()
    await server.post('posts', { title: 'stored' })
    const device = createDevice(server, { collections: { posts: { conflicts: 'manual' } } })
    const tab = await device.open()
    await Promise.allSettled([tab.store.posts.create({}), tab.store.posts.query(q => q.count())])
    tab.sync.setOffline(true)
    await tab.store.posts.update({ id: 1, views: 1 })
    await tab.close()
    const entries = (
      await Promise.all(
        [...'fkopqrsv'].map(prefix => device.storage.open('rstore:anonymous').list(prefix)),
      )
    ).flat()
    const stored = Object.fromEntries(
      entries.filter(([key]) => key !== 'format' && !/^state\/(?!posts)/.test(key)),
    )

    await check(
      damaged(stored).filter(state => state?.constructor === Object),
      async state => {
        const storage = memoryStorage()
        await storage.open('rstore:anonymous').write(Object.entries(state))
        const { store, sync, close } = await createDevice(server, {
          storage,
          collections: { posts: { conflicts: 'manual' } },
        }).open({ socket: false })
        const { id } = await store.posts.create({ title: 'new' })
        const { data } = await store.posts.query(q => q.count())
        expect([
          sync.pending,
          sync.error,
          sync.failed,
          (await server.delete(`posts/${id}`)).status,
          data.value,
        ]).toEqual([0, null, expect.any(Array), 200, expect.any(Number)])
        await close()
      },
    )
  })
})
