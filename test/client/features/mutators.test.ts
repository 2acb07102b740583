import { describe, expect, it } from 'vitest'
import { UndoHistory } from '../../../src/runtime/client/features/undo/undo-history'
import { field, record } from '../../support/client'
import { muted } from '../../support/console'
import { openTeams } from '../../support/databases'
import { createDevice, until } from '../../support/device'
import { startWithMutators } from '../../fixtures/mutators'

const start = async (...args) => startWithMutators(await openTeams(), ...args)

describe('a mutator', () => {
  it('shows at once, is replayed on what others write, and never shows twice', async () => {
    const { server, open } = await start()
    const { store, notes, network, quiet } = await open()
    const scores = record(() => notes.value[0].score)
    network.hold('request')
    const calls = [store.$mutate.add({ id: 1 }), store.$mutate.add({ id: 1, by: 2 })]
    await quiet()
    await server.patch('notes/1', { score: 10 })
    await until(() => notes.value[0].score === 13)
    await network.release()
    expect([await Promise.all(calls), scores]).toEqual([
      [11, 13],
      [0, 1, 3, 13],
    ])
  })

  it('has the same ids and times on each replay, after a reload, and on the server', async () => {
    const { server, all } = await start()
    const device = createDevice(server)
    const first = await device.open({ isDown: true })
    const draft = await first.store.$mutate.found({ name: 'a' })
    await first.store.teams.update({ id: draft.id, name: 'renamed' })
    const [{ body }] = first.store.notes.peekMany()
    await first.close()
    const { store, reconnect } = await device.open({ isDown: true })
    await until(() => store.members.peekFirst())
    expect([store.members.peekMany(), store.teams.peekMany()]).toEqual([
      draft.members,
      [{ id: draft.id, name: 'renamed' }],
    ])
    await reconnect()
    expect([await all('members'), await all('teams'), (await all('notes'))[1].body]).toEqual([
      [{ teamId: 1, person: draft.members[0].person }],
      [{ id: 1, name: 'renamed' }],
      body,
    ])
    expect(store.teams.peekFirst(1).$key).toBe(String(draft.id))
  })

  it('that has bad arguments or throws is not sent, shows nothing, and blocks nothing', async () => {
    const { store, network } = await (await start()).open()
    const teams = record(() => store.teams.peekMany().length)
    network.requests.length = 0
    const [bad, thrown, good] = await Promise.allSettled([
      store.$mutate.add({ id: 'x', by: 0 }),
      store.$mutate.found({ name: 'a', fails: true }),
      store.$mutate.add({ id: 1 }),
    ])
    expect([
      bad.reason.data.issues.map(issue => issue.field),
      thrown.reason.message,
      good.value,
    ]).toEqual([['id', 'by'], 'Changed my mind.', 1])
    expect([teams, network.requests.length]).toEqual([[0], 1])
  })

  it('that throws for want of a row which is not cached is left to the server', async () => {
    const { store } = await (await start()).open()
    store.notes.clearItem(1)
    expect(await store.$mutate.add({ id: 1 })).toBe(1)
  })

  it('is replayed without an earlier one that the server refuses', async () => {
    const { open } = await start({
      add: { before: ({ args }) => args.by === 100 && Promise.reject(new Error('No.')) },
    })
    const { store, notes, network, quiet } = await open()
    network.hold('request')
    const calls = Promise.allSettled([
      store.$mutate.add({ id: 1, by: 100 }),
      store.$mutate.add({ id: 1 }),
    ])
    await quiet()
    expect(notes.value[0].score).toBe(101)
    await network.deliver(network.held[0])
    await until(() => notes.value[0].score === 1)
    await network.release()
    expect((await calls).map(({ status }) => status)).toEqual(['rejected', 'fulfilled'])
  })
})

describe('when two clients change one field', () => {
  /** Both edit from the same row, and the other one is first. */
  async function collide(
    conflicts,
    mine = [{ body: 'mine', pinned: true }],
    theirs = { body: 'theirs', score: 5 },
  ) {
    const { server, open, all } = await start()
    const device = createDevice(server, { collections: { notes: { conflicts } } })
    const tab = await device.open()
    tab.sync.setOffline(true)
    for (const patch of mine) {
      await tab.store.notes.update({ ...tab.store.notes.peekFirst(1), ...patch })
    }
    await (await open()).store.notes.update({ id: 1, ...theirs })
    tab.sync.setOffline(false)
    await tab.sync.syncNow()
    await until(() => !tab.sync.pending)
    return { server, device, tab, stored: async () => (await all('notes'))[0] }
  }

  it.each([
    [undefined, 'mine'],
    ['client', 'mine'],
    ['server', 'theirs'],
    [
      ({ base, local, remote }) => ({ body: [base.body, local.body, remote.body].join() }),
      'first,mine,theirs',
    ],
  ])(
    'with the strategy %s it ends as "%s", and the other fields merge',
    async (conflicts, body) => {
      const { tab, stored } = await collide(conflicts)
      expect(await stored()).toMatchObject({ body, pinned: true, score: 5 })
      expect([tab.store.notes.peekFirst(1), tab.store.$conflicts.list]).toEqual([
        await stored(),
        [],
      ])
    },
  )

  it('a function gets the first base and the last value of several edits', async () => {
    const { stored } = await collide(
      ({ base, local, remote }) => ({ score: remote.score + local.score - base.score }),
      [{ score: 1 }, { score: 3 }],
    )
    expect((await stored()).score).toBe(8)
  })

  it('a function that throws leaves the conflict open, with both values, and says so', async () => {
    const logged = muted('error')
    const { tab, stored } = await collide(() => JSON.parse('{'))
    expect(logged.mock.calls[0]).toEqual([
      expect.stringContaining('"conflicts" function of "notes"'),
      expect.any(SyntaxError),
    ])
    expect(tab.store.$conflicts.list).toMatchObject([
      { local: { body: 'mine' }, remote: { body: 'theirs' } },
    ])
    await tab.store.$conflicts.list[0].resolve('local')
    expect((await stored()).body).toBe('mine')
  })

  it('a manual conflict waits through a reload, and comes back if the row has changed again', async () => {
    const { server, device, tab, stored } = await collide('manual')
    await tab.close()
    const { store } = await device.open()
    expect(store.$conflicts.list).toMatchObject([
      {
        collection: 'notes',
        key: '1',
        fields: ['body'],
        base: { body: 'first' },
        local: { body: 'mine' },
        remote: { body: 'theirs' },
      },
    ])
    await server.patch('notes/1', { body: 'again' })
    await store.$conflicts.list[0].resolve('local')
    expect(store.$conflicts.list).toMatchObject([{ remote: { body: 'again' } }])
    await store.$conflicts.list[0].resolve({ body: 'merged' })
    expect([store.$conflicts.list, (await stored()).body]).toEqual([[], 'merged'])
  })

  it('to the same value, there is no conflict', async () => {
    expect(
      (await collide('manual', [{ body: 'same' }], { body: 'same' })).tab.store.$conflicts.list,
    ).toEqual([])
  })

  it('an edit to a row that was deleted is surfaced with its data', async () => {
    const { server } = await start()
    const tab = await createDevice(server).open()
    tab.network.isDown = true
    await tab.store.notes.update({ id: 1, body: 'mine' })
    await server.delete('notes/1')
    await tab.reconnect()
    expect([tab.sync.failed, tab.store.notes.peekMany()]).toMatchObject([
      [{ error: { code: 'row_not_found' }, writes: [{ item: { body: 'mine' } }] }],
      [],
    ])
  })
})

describe('undo', () => {
  async function startHistory() {
    const started = await start()
    const client = await started.open()
    return { ...started, ...client, history: new UndoHistory(client.engine, () => {}) }
  }

  it('takes back a create, an update and a mutator in turn, and redo brings them back', async () => {
    const { store, history, all } = await startHistory()
    const state = async () =>
      (await all('notes')).map(({ body, pinned }) => body + (pinned ? '!' : ''))
    await store.notes.create({ owner: 'ada', body: 'second' })
    await store.notes.update({ id: 1, body: 'edited' })
    await store.$mutate.pinAll()
    const states = []
    for (const step of ['undo', 'undo', 'undo', 'redo', 'redo', 'redo']) {
      states.push(await history[step]().then(state))
    }
    expect(states).toEqual([
      ['edited', 'second'],
      ['first', 'second'],
      ['first'],
      ['first', 'second'],
      ['edited', 'second'],
      ['edited!', 'second!'],
    ])
    expect([history.canUndo, history.canRedo]).toEqual([true, false])
  })

  it('leaves alone what somebody else has changed since, even before it has heard of that', async () => {
    const { server, store, history, all, network } = await startHistory()
    await store.notes.create({ owner: 'ada', body: 'second' })
    await store.notes.update({ id: 1, body: 'mine', score: 1 })
    network.hold('frame-in')
    await server.patch('notes/1', { body: 'theirs' })
    await server.patch('notes/2', { pinned: true })
    await history.undo()
    await history.undo()
    expect(await all('notes')).toMatchObject([
      { body: 'theirs', score: 0 },
      { body: 'second', pinned: true },
    ])
    expect(store.notes.peekMany()).toEqual(await all('notes'))
  })

  it('brings back a deleted row with its children, and forgets a write that was refused', async () => {
    const { store, history, all } = await startHistory()
    await store.remarks.create({ noteId: 1, body: 'child' })
    await store.notes.delete(1)
    await store.notes.create({}).catch(() => {})
    await history.undo()
    expect([field('body')(await all('notes')), field('body')(await all('remarks'))]).toEqual([
      ['first'],
      ['child'],
    ])
  })
})
