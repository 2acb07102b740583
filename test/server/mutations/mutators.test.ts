import { setTimeout as sleep } from 'node:timers/promises'
import { eq as sqlEq, sql } from 'drizzle-orm'
import { expect, it, vi } from 'vitest'
import { eq } from '../../../src/runtime/client'
import { log } from '../../../src/runtime/server/log'
import { field } from '../../support/client'
import { describeTransactions, openTeams } from '../../support/databases'
import { createDevice, until } from '../../support/device'
import { httpError, startServer } from '../../support/server'
import { MUTATORS, startWithMutators } from '../../fixtures/mutators'

describeTransactions(database => {
  it('20 clients on two nodes each add 1 fifty times, partly offline, and the sum is 1,000', async ({
    skip,
  }) => {
    skip(!!database().isInWorker, 'From Node, D1 is too slow. test/d1 does this within a Worker.')
    const { server, all } = await startWithMutators(database())
    const nodes = [
      server,
      await startServer({
        database: database(),
        pubsub: server.pubsub,
        mutators: { add: { shared: MUTATORS.add } },
      }),
    ]
    const tabs = await Promise.all(
      Array.from({ length: 20 }, (_, n) => createDevice(nodes[n % 2]).open({ socket: false })),
    )
    await Promise.all(
      tabs.map(async (tab, n) => {
        for (let count = 0; count < 50; count++) {
          tab.sync.setOffline((count + n) % 20 >= 6)
          await tab.store.$mutate.add({ id: 1 })
        }
        tab.sync.setOffline(false)
        await vi.waitUntil(() => !tab.sync.pending, { timeout: 100_000 })
      }),
    )
    await tabs[0].sync.syncNow()
    expect([
      (await all('notes'))[0].score,
      tabs[0].store.notes.peekFirst(1).score,
      tabs.flatMap(tab => tab.sync.failed),
    ]).toEqual([1000, 1000, []])
  }, 120_000)

  it('a mutator writes all or nothing, and its reads see its own writes', async () => {
    const { open, all } = await startWithMutators(database(), {
      found: {
        run: context =>
          MUTATORS.found.run({
            ...context,
            args: { ...context.args, fails: context.args.name === 'bad' },
          }),
      },
    })
    const { store } = await open()
    const [bad, good] = await Promise.allSettled([
      store.$mutate.found({ name: 'bad' }),
      store.$mutate.found({ name: 'good' }),
    ])
    expect(bad.reason).toMatchObject({ code: 'mutator_failed', message: 'Changed my mind.' })
    expect(good.value).toEqual({ ...(await all('teams'))[0], members: await all('members') })
    expect([
      field('name')(await all('teams')),
      (await all('notes')).length,
      field('name')(store.teams.peekMany()),
    ]).toEqual([['good'], 2, ['good']])
  })

  it('hooks run once for each write, outside the transaction, and may use the database', async () => {
    const { server, open, all } = await startWithMutators(database())
    const calls = []
    for (const hook of ['index.post.before', 'index.post.after']) {
      server.hook(hook, async ({ collection, body }) => {
        await sleep(1)
        calls.push(`${hook} ${collection} ${(await all('teams')).length}`)
        if (collection === 'notes') body.secret = 'from a hook'
      })
    }
    server.hook('index.get.before', ({ transformQuery }) =>
      transformQuery(q => q.where(sql`1 = 1`)),
    )
    await (await open()).store.$mutate.found({ name: 'a' })
    expect(calls).toEqual(
      ['before', 'after'].flatMap((time, teams) =>
        ['teams', 'members', 'notes'].map(name => `index.post.${time} ${name} ${teams}`),
      ),
    )
    expect((await all('notes')).find(note => note.teamId)).toMatchObject({
      teamId: (await all('teams'))[0].id,
      secret: 'from a hook',
    })
  })

  it('equal writes in one queued transaction each get a run of the hooks', async () => {
    const { server, all } = await startWithMutators(database())
    let runs = 0
    server.hook('index.post.before', ({ body }) => void (body.score = ++runs), 'notes')
    const { store, sync } = await createDevice(server).open()
    sync.setOffline(true)
    await store.$transaction(async tx => {
      for (let count = 0; count < 4; count++) await tx.notes.create({ owner: 'ada', body: 'same' })
    })
    sync.setOffline(false)
    await sync.syncNow()
    const created = (await all('notes'))
      .filter(note => note.body === 'same')
      .sort((a, b) => a.id - b.id)
    expect([field('score')(created), runs]).toEqual([[1, 2, 3, 4], 4])
  })

  it.each([
    ['only it has a hook', ['notes']],
    ['its parent has a hook too', ['teams', 'notes']],
  ])(
    'a hook that copies the key of a new parent writes the final key, where %s',
    async (_, hooked) => {
      const { server, open, all } = await startWithMutators(database())
      if (hooked.includes('teams')) server.hook('index.post.before', () => {}, 'teams')
      server.hook(
        'index.post.before',
        ({ body }) =>
          void Object.assign(body, { score: body.teamId, secret: `teams/${body.teamId}/notes` }),
        'notes',
      )
      const team = await (await open()).store.$mutate.found({ name: 'a' })
      expect((await all('notes')).find(note => note.teamId)).toMatchObject({
        teamId: team.id,
        score: team.id,
        secret: `teams/${team.id}/notes`,
      })
    },
  )

  it('a hook whose numbers keep step with the keys of new parents still writes its own', async () => {
    const { server, open, all } = await startWithMutators(database())
    const { store } = await open()
    let last = (await store.teams.create({ name: 'first' })).id
    server.hook('index.post.before', ({ body }) => void (body.score = ++last), 'notes')
    await store.$mutate.found({ name: 'a' })
    expect((await all('notes')).find(note => note.teamId).score).toBe(last)
  })

  it('rules and scoping hooks hold for its reads and writes', async () => {
    const { server, open, all } = await startWithMutators(database())
    const { db, tables } = database()
    await db.insert(tables.notes).values([
      { id: 2, owner: 'bob', body: 'b' },
      { id: 3, owner: 'bob', body: 'out of scope' },
    ])
    server.access('notes', { read: ({ user }) => eq('owner', user.id), update: true })
    server.hook(
      'index.get.before',
      ({ transformQuery }) => transformQuery(q => q.where(sql`id <> 3`)),
      'notes',
    )
    const { store } = await open({}, 'bob')
    await store.$mutate.pinAll()
    await expect(store.$mutate.add({ id: 1 })).rejects.toThrow('No such note.')
    await expect(store.$mutate.found({ name: 'a' })).rejects.toMatchObject({
      code: 'access_denied',
    })
    expect([
      (await all('notes')).filter(note => note.pinned).map(note => note.id),
      await all('teams'),
    ]).toEqual([[2], []])
  })

  it('$transaction is all or nothing, with keys mapped inside it', async () => {
    const { open, all } = await startWithMutators(database())
    const { store } = await open()
    const found = person =>
      store.$transaction(async tx => {
        const team = await tx.teams.create({ name: 'a' })
        await tx.members.create({ teamId: team.id, person })
        return team
      })
    await expect(found(null)).rejects.toMatchObject({ code: 'invalid_body' })
    expect([await all('teams'), store.teams.peekMany()]).toEqual([[], []])
    const { id } = await found('ada')
    expect([await all('members'), store.members.peekMany()]).toEqual([
      [{ teamId: id, person: 'ada' }],
      [{ teamId: id, person: 'ada' }],
    ])
  })

  it('of ten edits from one base at once, one is written and nine are conflicts', async () => {
    const { open, all } = await startWithMutators(database())
    const clients = await Promise.all(
      Array.from({ length: 10 }, () => open({ notes: { conflicts: 'manual' } })),
    )
    await Promise.all(clients.map(({ store }, n) => store.notes.update({ id: 1, body: `by ${n}` })))
    expect(
      clients.flatMap(({ store }, n) => (store.$conflicts.list.length ? [] : `by ${n}`)),
    ).toEqual(field('body')(await all('notes')))
  })

  it("the server's own steps: before refuses, the raw body is undone by a throw, and after cannot fail the call", async ({
    skip,
  }) => {
    skip(!!database().hasOnlyBatches, 'batched.test.ts shows that a raw body is refused.')
    const error = vi.spyOn(log, 'error').mockImplementation(() => {})
    const { notes } = database().tables
    const after = vi.fn(() => Promise.reject(new Error('The mail server is down.')))
    const { open, all } = await startWithMutators(database(), {
      add: {
        async before({ args }) {
          await sleep(1)
          if (args.by === 2) throw httpError(402, 'Pay first.')
          return args.by * 100
        },
        async run({ db, prepared, announce }) {
          await db.update(notes).set({ score: prepared }).where(sqlEq(notes.id, 1))
          if (prepared === 300) throw new Error('Undone.')
          announce({
            collection: notes,
            type: 'updated',
            record: (await db.select().from(notes))[0],
          })
          return prepared
        },
        after,
      },
    })
    const [caller, other] = [await open(), await open()]
    await expect(caller.store.$mutate.add({ id: 1, by: 2 })).rejects.toMatchObject({
      statusCode: 402,
    })
    await expect(caller.store.$mutate.add({ id: 1, by: 3 })).rejects.toThrow('Undone.')
    expect([(await all('notes'))[0].score, after.mock.calls.length]).toEqual([0, 0])
    expect(await caller.store.$mutate.add({ id: 1 })).toBe(100)
    await until(() => other.notes.value[0].score === 100)
    expect([
      caller.notes.value[0].score,
      after.mock.calls[0][0].result,
      error.mock.calls.at(-1)[0],
    ]).toEqual([100, 100, expect.stringContaining('"after" step failed')])
  })

  it("the app's own writes go on beside mutators", async () => {
    const { open, all } = await startWithMutators(database())
    const { store } = await open()
    const own = async () => {
      for (let count = 0; count < 20; count++) {
        await sleep(0).then(() =>
          database().db.insert(database().tables.boards).values({ name: 'own' }),
        )
      }
    }
    await Promise.all([own(), ...Array.from({ length: 20 }, () => store.$mutate.add({ id: 1 }))])
    expect([(await all('boards')).length, (await all('notes'))[0].score]).toEqual([20, 20])
  })
})

it('on a SQLite file, a body that awaits something else is rolled back and told why', async () => {
  const { open, all } = await startWithMutators(await openTeams(), {
    add: {
      async run({ tx }) {
        await tx.notes.update({ id: 1, score: 1 })
        await sleep(5)
        await tx.notes.update({ id: 1, score: 2 })
      },
    },
  })
  await expect((await open()).store.$mutate.add({ id: 1 })).rejects.toThrow(
    'may await nothing but its transaction',
  )
  await sleep(20)
  expect((await all('notes'))[0].score).toBe(0)
})

it('the server validates arguments for itself, and names every fault', async () => {
  const { server } = await startWithMutators(await openTeams())
  const call = async mutator =>
    (
      await server.post('_mutations', {
        protocol: 1,
        mutations: [{ id: '0'.repeat(32), time: 0, mutator }],
      })
    ).body.outcomes[0].error
  expect(
    (await call({ name: 'add', args: { by: -1 } })).data.issues.map(issue => issue.field),
  ).toEqual(['id', 'by'])
  expect((await call({ name: 'constructor' })).statusCode).toBe(404)
})
