import { describe, expect, it, vi } from 'vitest'
import { dehydrate } from '../../../src/runtime/client/dehydrate'
import { eq, exists, like } from '../../../src/runtime/model/conditions/operators'
import { openClient } from '../../support/client'
import { describeDatabases } from '../../support/databases'
import { API } from '../../support/server'
import { serveSockets } from '../../support/sockets'
import { as, GUARDS, NOTE, startGuarded } from './guards'

const USERS = ['owner', 'teammate', 'outsider', 'anonymous', 'admin']
const READERS = ['owner', 'teammate', 'admin']
const WRITERS = ['owner', 'admin']

const get =
  (path, options = {}) =>
  async (server, headers) =>
    (
      await server.fetch(
        `${API}/${path}?${new URLSearchParams(Object.entries(options).map(([name, value]) => [name, JSON.stringify(value)]))}`,
        { headers },
      )
    ).text()
const batch = operation => async (server, headers) =>
  JSON.stringify((await server.post('_batch', { operations: [operation] }, headers)).body)

/** Each gives the bytes that it was sent, and names what is in them only if the note was seen. */
const READS = {
  list: [get('notes'), 'PRIVATE'],
  'list by keys': [get('notes', { keys: [NOTE] }), 'PRIVATE'],
  item: [get(`notes/${NOTE}`), 'PRIVATE'],
  include: [get('boards', { include: { notes: true } }), 'PRIVATE'],
  'nested include': [
    get('teams/1', { include: { members: { team: { notes: { limit: 1 } } } } }),
    'PRIVATE',
  ],
  with: [get('boards', { with: { notes: true } }), 'PRIVATE'],
  exists: [get('boards', { where: exists('notes', like('body', 'PRIV%')) }), 'Board'],
  aggregate: [
    get('notes', { aggregate: { fn: 'sum', field: 'score', groupBy: 'body' } }),
    'PRIVATE',
  ],
  'aggregate through exists': [
    get('boards', { aggregate: { fn: 'max', field: 'name' }, where: exists('notes') }),
    'Board',
  ],
  'batch item': [batch({ type: 'fetchFirst', collection: 'notes', key: NOTE }), 'PRIVATE'],
  'batch list': [
    batch({ type: 'fetchMany', collection: 'boards', searchQuery: 'include={"notes":true}' }),
    'PRIVATE',
  ],
  SSR: [
    async (server, headers) => {
      const { store, engine } = openClient(server, { headers, socket: false, isServer: true })
      await Promise.all([
        store.notes.findMany(),
        store.boards.findMany({ include: { notes: true } }),
      ])
      return JSON.stringify(dehydrate(engine))
    },
    'PRIVATE',
  ],
}

const draft = { id: 7702, owner: 'owner', body: 'CHANGED' }
const WRITES = {
  create: { method: 'POST', path: 'notes', item: draft },
  update: { method: 'PATCH', path: `notes/${NOTE}`, key: NOTE, item: { body: 'CHANGED' } },
  delete: { method: 'DELETE', path: `notes/${NOTE}`, key: NOTE },
}

describeDatabases(database =>
  describe.each(Object.keys(GUARDS))('a table guarded by %s', name => {
    const start = () => startGuarded(database(), GUARDS[name])

    it('shows a row on every read path to those who may read it, and nothing of it to others', async () => {
      const server = await start()
      for (const [path, [read, sign]] of Object.entries(READS)) {
        for (const user of USERS) {
          const bytes = await read(server, as(user))
          expect
            .soft(bytes.includes(sign), `${path} as ${user}: ${bytes}`)
            .toBe(READERS.includes(user))
          // A 404 repeats the key that was asked for.
          if (!READERS.includes(user)) {
            expect
              .soft(
                bytes
                  .replaceAll(`key \\"${NOTE}\\"`, '')
                  .replace(/"?(?:version|tick|node)\\?":[^,}]*/g, ''),
                `${path} as ${user}`,
              )
              .not.toMatch(/7701|4242/)
          }
          if (user !== 'admin') expect.soft(bytes, `${path} as ${user}`).not.toContain('CLASSIFIED')
        }
      }
      expect(await READS.include[0](server, as('admin'))).toContain('CLASSIFIED')
    })

    it.each(
      Object.keys(WRITES).flatMap(type => [
        [type, 'route'],
        [type, 'batch'],
      ]),
    )('lets only its writers %s by %s', async (type, way) => {
      const { method, path, key, item } = WRITES[type]
      const { db, tables, empty } = database()
      for (const user of USERS) {
        await empty()
        const server = await start()
        const before = await db.select().from(tables.notes)
        const { status, body } =
          way === 'route'
            ? await server.call(method, path, { body: item, headers: as(user) })
            : await server
                .post(
                  '_batch',
                  { operations: [{ type, collection: 'notes', key, item }] },
                  as(user),
                )
                .then(
                  ({
                    body: {
                      results: [body],
                    },
                  }) => ({ status: body.statusCode ?? 200, body }),
                )
        const after = await db.select().from(tables.notes)
        if (WRITERS.includes(user)) {
          expect(status, user).toBe(200)
          expect(after, user).not.toEqual(before)
        } else {
          expect(status, user).toBe(
            type === 'create' || (user === 'teammate' && name !== 'hooks') ? 403 : 404,
          )
          expect(after, user).toEqual(before)
          expect(JSON.stringify(body)).not.toContain('PRIVATE')
        }
        if (user !== 'admin') expect(JSON.stringify(body)).not.toContain('CLASSIFIED')
      }
    })

    it.each([
      ['the collection', {}],
      ['a condition', { where: eq('boardId', 1) }],
      ['a key', { key: NOTE }],
    ])(
      'sends a row that is changed, then deleted, to the sockets that may read it, and nothing to others: %s',
      async (_, target) => {
        const server = await start()
        const connect = await serveSockets(server)
        const peers = await Promise.all(
          USERS.flatMap(user =>
            [[], ['versions']].map(async extensions => {
              const peer = await connect(as(user))
              peer.send({ init: { clientId: user, extensions } })
              await peer.subscribe({ collection: 'notes', ...target })
              return { user, peer, frames: [] }
            }),
          ),
        )
        await server.patch(`notes/${NOTE}`, { body: 'PRIVATE TOO' }, as('admin'))
        await server.patch(`notes/${NOTE}`, { secret: 'CLASSIFIED TOO' }, as('admin'))
        await server.delete(`notes/${NOTE}`, as('admin'))
        const take = () =>
          Promise.all(peers.map(async ({ peer, frames }) => frames.push(...(await peer.take()))))
        await vi.waitUntil(
          async () =>
            (await take()) &&
            peers.every(
              ({ user, frames }) =>
                !READERS.includes(user) || frames.at(-1)?.update.type === 'deleted',
            ),
          5000,
        )
        await take()
        for (const { user, frames } of peers) {
          const types =
            {
              admin: ['updated', 'updated', 'deleted'],
              owner: ['updated', 'deleted'],
              teammate: ['updated', 'deleted'],
            }[user] ?? []
          expect(
            frames.map(frame => frame.update?.type ?? frame),
            user,
          ).toEqual(types)
          expect(JSON.stringify(frames).includes('CLASSIFIED'), user).toBe(user === 'admin')
        }
      },
    )

    it('tells a row that leaves a team as deleted, in its old state, and as created to the new team', async () => {
      const server = await start()
      const connect = await serveSockets(server)
      const [leaver, joiner] = [await connect(as('teammate')), await connect(as('outsider'))]
      for (const peer of [leaver, joiner]) await peer.subscribe({ collection: 'notes' })
      await server.patch(`notes/${NOTE}`, { teamId: 2, body: 'MOVED' }, as('admin'))
      const next = peer => vi.waitUntil(async () => (await peer.take())[0]?.update, 5000)
      expect(await next(leaver)).toMatchObject({
        type: 'deleted',
        record: { teamId: 1, body: 'PRIVATE' },
      })
      expect(await next(joiner)).toMatchObject({
        type: 'created',
        record: { teamId: 2, body: 'MOVED' },
      })
    })

    it("takes a team's rows off the screen and out of the cache of a member who is removed, and gives them to one who joins", async () => {
      const server = await start()
      const [leaver, joiner] = ['teammate', 'outsider'].map(user =>
        openClient(server, { headers: as(user) }),
      )
      const screens = await Promise.all(
        [leaver, joiner].map(({ store }) =>
          store.boards.liveQuery(q => q.many({ include: { notes: true } })),
        ),
      )
      const counts = await Promise.all(
        [leaver, joiner].map(({ store }) => store.notes.liveQuery(q => q.count())),
      )
      await leaver.store.notes.findFirst(NOTE)
      await Promise.all([leaver.quiet(), joiner.quiet()])
      const state = () => [
        ...screens.map(({ data }) => data.value[0].notes.length),
        ...counts.map(({ data }) => data.value),
        leaver.store.notes.peekMany().length,
      ]
      expect(state()).toEqual([1, 0, 1, 0, 1])

      await server.delete('members/1::teammate')
      await server.post('members', { teamId: 1, person: 'outsider' })
      await expect.poll(state).toEqual([0, 1, 0, 1, 0])
      expect(await leaver.store.notes.findFirst(NOTE)).toBeNull()
      expect(JSON.stringify(dehydrate(leaver.engine))).not.toContain('PRIVATE')
    })
  }),
)
