import { describe, expect, it } from 'vitest'
import { ref } from 'vue'
import * as z from 'zod'
import { dehydrate } from '../../../src/runtime/client/dehydrate'
import { eq, gte } from '../../../src/runtime/client'
import { field, openClient } from '../../support/client'
import { muted } from '../../support/console'
import { openTeams } from '../../support/databases'
import { createDevice, featuresOf, until } from '../../support/device'
import { httpError } from '../../support/server'
import { startWithMutators } from '../../fixtures/mutators'

const queries = {
  best: {
    args: z.object({ from: z.int() }),
    query({ q, args, user }) {
      if (!user) throw httpError(403, 'Sign in.')
      return q.notes.many({
        where: { operator: 'and', conditions: [eq('owner', user.id), gte('score', args.from)] },
        orderBy: 'score.desc',
        limit: 2,
        include: { remarks: true },
      })
    },
  },
  one: {
    args: z.int(),
    query: ({ q, args }) => q.notes.first({ key: args, columns: { body: true } }),
  },
}

describe.each([
  ['open tables', true],
  ['tables that are open to named queries only', false],
])('a named query on %s', (_, direct) => {
  async function start() {
    const database = await openTeams()
    const { server } = await startWithMutators(database, {}, { queries })
    for (const name of ['notes', 'remarks']) {
      server.access(name, { read: true, write: true, direct })
    }
    await database.db.insert(database.tables.notes).values(
      [
        ['ada', 'high', 9],
        ['ada', 'middle', 5],
        ['bob', 'PRIVATE', 7],
      ].map(([owner, body, score]) => ({ owner, body, score })),
    )
    await database.db.insert(database.tables.remarks).values({ noteId: 2, body: 'nice' })
    const open = (user = 'ada', options) =>
      openClient(server, {
        features: featuresOf(server),
        headers: user ? { 'x-user': user } : {},
        ...options,
      })
    return { server, open, database }
  }
  const bodies = field('body')

  it('has the shape that the server decides, and follows its arguments', async () => {
    const { store } = (await start()).open()
    const from = ref(0)
    const { data } = await store.$query.best(() => ({ from: from.value }))
    expect(data.value).toMatchObject([
      { body: 'high', remarks: [{ body: 'nice' }] },
      { body: 'middle', remarks: [] },
    ])
    from.value = 6
    await until(() => data.value.length === 1)
    expect((await store.$query.one(2)).data.value).toEqual({ body: 'high' })
  })

  it('is live, includes too, shows a mutator at once, and then goes quiet', async () => {
    const { server, open } = await start()
    const [{ store, network, quiet }, other] = [open(), open()]
    const { data, complete } = await store.$query.best({ from: 0 })
    await quiet()
    await other.store.$mutate.add({ id: 1, by: 20 })
    await until(() => String(bodies(data.value)) === 'first,high')
    const { remarks } = server.database.tables
    server.backend.committer.announce({
      collection: server.backend.catalog.get('remarks'),
      type: 'created',
      record: (await server.db.insert(remarks).values({ noteId: 1, body: 'new' }).returning())[0],
    })
    await until(() => data.value[0].remarks.length)
    network.hold('request')
    const call = store.$mutate.add({ id: 2, by: 100 })
    await quiet()
    expect(bodies(data.value)).toEqual(['high', 'first'])
    await network.release()
    await call
    await quiet()
    expect([bodies(data.value), complete.value]).toEqual([['high', 'first'], true])
    expect(network.receivedFrames.join()).not.toContain('PRIVATE')
  })

  it('hydrates without a request', async () => {
    const { open } = await start()
    const rendering = open('ada', { isServer: true, socket: false })
    await rendering.store.$query.best({ from: 0 })
    const { store, engine, network, quiet } = open('ada', { isHydrating: () => true })
    engine.hydrate(JSON.parse(JSON.stringify(dehydrate(rendering.engine))))
    expect(bodies(store.$query.best({ from: 0 }).data.value)).toEqual(['high', 'middle'])
    await quiet()
    expect(network.requests).toEqual([])
  })

  it('drops the request for a shape when, during hydration, its arguments change to known ones', async () => {
    const { open } = await start()
    const rendering = open('ada', { isServer: true, socket: false })
    await rendering.store.$query.best({ from: 0 })
    const { store, engine, network, quiet } = open('ada', { isHydrating: () => true })
    engine.hydrate(JSON.parse(JSON.stringify(dehydrate(rendering.engine))))

    network.hold('request')
    const from = ref(6)
    const { data, loading } = store.$query.best(() => ({ from: from.value }))
    from.value = 0
    await quiet()
    expect([bodies(data.value), loading.value]).toEqual([['high', 'middle'], false])
    await network.release()
    await quiet()
    expect(bodies(data.value)).toEqual(['high', 'middle'])
  })

  it('answers after a reload without a network', async () => {
    const device = createDevice((await start()).server)
    const first = await device.open({ user: 'ada' })
    await first.store.$query.best({ from: 0 })
    await first.close()
    const { data, error } = await (
      await device.open({ user: 'ada', isDown: true })
    ).store.$query.best({ from: 0 })
    expect([data.value, error.value]).toMatchObject([
      [{ body: 'high', remarks: [{ body: 'nice' }] }, { body: 'middle' }],
      null,
    ])
  })

  it("gives the server's refusal of its arguments or its user", async () => {
    const { open } = await start()
    expect((await open().store.$query.best({ from: 'x' })).error.value.code).toBe(
      'invalid_arguments',
    )
    expect((await open('').store.$query.best({ from: 0 })).error.value.statusCode).toBe(403)
  })

  it(`is ${direct ? 'one way' : 'the only way'} to the table`, async () => {
    muted('warn')
    const { server, open } = await start()
    const { store, quiet } = open()
    const { error } = store.notes.liveQuery(q => q.many())
    const attempts = await Promise.allSettled([
      store.teams.findMany({ include: { notes: true } }),
      store.notes.update({ id: 1, score: 1 }),
      store.$transaction(tx => tx.notes.delete(1)),
    ])
    await quiet()
    expect([error.value?.code, ...attempts.map(({ reason }) => reason?.code)]).toEqual(
      Array.from({ length: 4 }).fill(direct ? undefined : 'not_allowed'),
    )
    expect(server.hub.registry.subscriptions.size).toBe(direct ? 1 : 0)
  })
})
