import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { log } from '../../../src/runtime/server/log'
import { openTeams } from '../../support/databases'
import { createDevice, until } from '../../support/device'
import { startWithMutators } from '../../fixtures/mutators'

function loggedErrors() {
  const spy = vi.spyOn(log, 'error').mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return () => spy.mock.calls.flat().join('\n')
}

function circular() {
  const value = {}
  value.self = value
  return value
}

describe.each([
  ['sent directly', ({ open }) => open()],
  ['queued', ({ server }) => createDevice(server).open()],
])('a mutator that is %s', (_, openCaller) => {
  async function start(run) {
    const app = await startWithMutators(await openTeams(), { add: { run } })
    const [caller, other] = [await openCaller(app), await app.open()]
    return {
      server: app.server,
      call: () => caller.store.$mutate.add({ id: 1 }),
      storedScore: async () => (await app.all('notes'))[0].score,
      async expectLive(score) {
        await until(() => other.notes.value[0].score === score)
        await app.server.patch('notes/1', { score: 99 })
        await until(() => other.notes.value[0].score === 99)
      },
    }
  }

  it.each([
    [
      'a row without its key',
      { collection: 'notes', type: 'updated', record: { score: 1 } },
      'primary key',
    ],
    ['no row', { collection: 'notes', type: 'updated', record: undefined }, 'needs the row'],
    ['an unknown type', { collection: 'notes', type: 'update', record: { id: 1 } }, 'not "update"'],
    [
      'an unknown collection',
      { collection: 'nothing', type: 'updated', record: { id: 1 } },
      '"nothing" is not a table',
    ],
    [
      'a row that is not JSON',
      { collection: 'notes', type: 'updated', record: { id: 1, body: circular() } },
      'cannot be announced',
    ],
  ])(
    'stands when it announces %s, which is logged, and its row stays live',
    async (_, mistake, reason) => {
      const logged = loggedErrors()
      const { call, storedScore, expectLive } = await start(async ({ tx, announce }) => {
        announce(mistake)
        return (await tx.notes.update({ id: 1, score: 7 })).score
      })
      expect([await call(), await storedScore()]).toEqual([7, 7])
      expect(logged()).toContain(reason)
      await expectLive(7)
    },
  )

  it('says that it stands when a hook leaves a row that cannot be sent', async () => {
    loggedErrors()
    const { server, call, storedScore, expectLive } = await start(({ tx }) =>
      tx.notes.update({ id: 1, score: 7 }),
    )
    const removeHook = server.hook('item.patch.after', ({ setResult }) => setResult(circular()))
    await expect(call()).rejects.toMatchObject({ code: 'internal', isCommitted: true })
    removeHook()
    expect(await storedScore()).toBe(7)
    await expectLive(7)
  })

  it('says that it stands when the rows that it announced cannot be read back', async () => {
    loggedErrors()
    const { server, call, storedScore, expectLive } = await start(async ({ tx, announce }) => {
      announce({
        collection: 'notes',
        type: 'updated',
        record: await tx.notes.update({ id: 1, score: 7 }),
      })
    })
    server.hook('item.get.after', ({ result }) => result.nothing.here)
    await expect(call()).rejects.toMatchObject({ code: 'internal', isCommitted: true })
    expect(await storedScore()).toBe(7)
    await expectLive(7)
  })
})

it('a mutator whose result cannot be sent is rolled back, and its row stays live', async () => {
  loggedErrors()
  const { server, open, all } = await startWithMutators(await openTeams(), {
    add: {
      async run({ tx }) {
        await tx.notes.update({ id: 1, score: 7 })
        return circular()
      },
    },
  })
  const { store, notes } = await open()
  await expect(store.$mutate.add({ id: 1 })).rejects.toMatchObject({ code: 'internal' })
  expect((await all('notes'))[0].score).toBe(0)
  await server.patch('notes/1', { score: 99 })
  await until(() => notes.value[0].score === 99)
})
