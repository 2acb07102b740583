// Transactions on drivers that have only batches. The suites of mutators and of the ledger run on them too.
import { expect, it, onTestFinished, vi } from 'vitest'
import { eq } from '../../../src/runtime/client'
import { PROTOCOL } from '../../../src/runtime/model/protocol/mutations'
import { randomId } from '../../../src/runtime/model/random-id'
import { untag } from '../../../src/runtime/model/values/values'
import { log } from '../../../src/runtime/server/log'
import { describeBatchDrivers } from '../../support/databases'
import { startServer } from '../../support/server'
import { userOf } from '../access/guards'

describeBatchDrivers(database => {
  const shell = async statement => database().run(statement.replaceAll('@', database().prefix))
  const stored = async name => {
    const rows = await database().db.select().from(database().tables[name])
    return rows.sort((a, b) => a.id - b.id)
  }

  /** A server with one note, and with `run` as its one mutator. `call` gives that one's outcome. */
  async function start(run) {
    const server = await startServer({
      database: database(),
      identity: { identify: userOf },
      mutators: { only: { shared: { run }, server: { run } } },
    })
    await shell(`insert into @notes (id, owner, body) values (1000, 'ada', 'first')`)

    async function call(queue = undefined, seq = undefined) {
      const id = randomId()
      const mutations = [{ id, seq, time: 0, mutator: { name: 'only' } }]
      const request = { protocol: PROTOCOL, queue, mutations }
      const { body } = await server.post('_mutations', request, { 'x-user': 'ada' })
      const outcome = body.outcomes?.[0] ?? { error: body }
      return { ...outcome, result: untag(outcome.result) }
    }
    return { server, call }
  }

  /** Runs a statement from a shell, the first time that it is called. */
  function once(statement) {
    let isDone = false
    return async () => {
      if (!isDone) await shell(statement)
      isDone = true
    }
  }

  it('writes nothing before the commit', async () => {
    const { call } = await start(async ({ tx }) => {
      await tx.boards.create({ name: 'new' })
      await tx.notes.delete(1000)
      return [(await stored('boards')).length, (await stored('notes')).length]
    })
    expect((await call()).result).toEqual([0, 1])
    expect([(await stored('boards')).length, await stored('notes')]).toEqual([1, []])
  })

  it.each([
    ['a row that it has read changes', `update @notes set score = 5`, 5],
    [
      'a row joins a list that it has read',
      `insert into @notes (id, owner, body, score) values (7, 'bob', 'b', 3)`,
      3,
    ],
  ])('runs again if %s before the commit', async (_, statement, total) => {
    const interfere = once(statement)
    const { call } = await start(async ({ tx }) => {
      const notes = await tx.notes.findMany()
      await interfere()
      const sum = notes.reduce((sum, note) => sum + note.score, 0)
      await tx.boards.create({ name: String(sum) })
    })
    expect((await call()).error).toBeUndefined()
    expect((await stored('boards')).map(({ name }) => name)).toEqual([String(total)])
  })

  it('does not report as written a row that is deleted before the commit', async () => {
    const interfere = once(`delete from @notes`)
    const { call } = await start(async ({ tx }) => {
      await tx.boards.create({ name: 'with it' })
      await tx.notes.update({ id: 1000, body: 'changed' })
      await interfere()
    })
    expect([(await call()).error.code, await stored('boards')]).toEqual(['row_not_found', []])
  })

  it('is refused if its rule stops holding before the commit', async () => {
    const interfere = once(`update @notes set owner = 'bob'`)
    const { server, call } = await start(async ({ tx }) => {
      await tx.remarks.create({ noteId: 1000, body: 'late' })
      await interfere()
    })
    server.access('notes', { read: ({ user }) => eq('owner', user.id) })
    expect([(await call()).error.code, await stored('remarks')]).toEqual(['conflict', []])
  })

  it('does not take for final an error that came of reads at two different times', async () => {
    const interfere = once(`update @notes set score = 1`)
    const { call } = await start(async ({ tx }) => {
      const before = await tx.notes.findFirst(1000)
      await interfere()
      const after = await tx.notes.findFirst(1000)
      if (before.score !== after.score) throw new Error('The row has moved.')
      return after.score
    })
    expect((await call()).result).toBe(1)
  })

  it('stores a new row under the key that it has shown, though another write takes one', async () => {
    const interfere = once(`insert into @teams (name) values ('other')`)
    const { call } = await start(async ({ tx }) => {
      const team = await tx.teams.create({ name: 'mine' })
      await interfere()
      await tx.members.create({ teamId: team.id, person: 'ada' })
      return team.id
    })
    const { result } = await call()
    expect((await stored('teams')).find(team => team.name === 'mine').id).toBe(result)
    expect(await stored('members')).toEqual([{ teamId: result, person: 'ada' }])
  })

  it('reads what its own writes have cascaded to, and any text exactly', async () => {
    const body = `'";,: rstore_results:;,n:end UNIQUE constraint failed 日本 😀`
    const { call } = await start(async ({ tx }) => {
      await tx.remarks.create({ noteId: 1000, body })
      const before = await tx.notes.findFirst({ key: 1000, include: { remarks: true } })
      await tx.notes.delete(1000)
      return [before.remarks.map(remark => remark.body), await tx.remarks.findMany()]
    })
    expect((await call()).result).toEqual([[body], []])
  })

  it('fails at the write that breaks a constraint, with its field', async () => {
    const reached = vi.fn()
    const { call } = await start(async ({ tx }) => {
      await tx.remarks.create({ noteId: 404, body: 'orphan' })
      reached()
    })
    expect((await call()).error).toMatchObject({
      code: 'conflict',
      message: expect.stringContaining('noteId'),
    })
    expect(reached).not.toHaveBeenCalled()
  })

  it('is not run again when the response to its commit is lost', async () => {
    const run = vi.fn(({ tx }) => tx.boards.create({ name: 'once' }))
    const { server, call } = await start(run)
    const db = await database().options.useDrizzle()
    const batch = db.batch.bind(db)
    const spy = vi.spyOn(db, 'batch').mockImplementation(async statements => {
      const results = await batch(statements)
      if ((await stored('boards')).length) throw new TypeError('fetch failed')
      return results
    })
    const logged = vi.spyOn(log, 'error').mockImplementation(() => {})
    onTestFinished(() => [spy, logged].forEach(each => each.mockRestore()))

    const queue = await server.ledger.open({ user: { id: 'ada' } })
    expect((await call(queue, 1)).error.code).toBe('internal')
    expect([run.mock.calls.length, (await stored('boards')).length]).toEqual([1, 1])
  })

  it("refuses Drizzle's own transaction by name, and the queue goes on", async () => {
    let usesDb = true
    const { server, call } = await start(async ({ tx, db }) => {
      await tx.boards.create({ name: 'a' })
      if (usesDb) await db.delete(database().tables.notes)
    })
    const queue = await server.ledger.open({ user: { id: 'ada' } })
    expect((await call(queue, 1)).error).toMatchObject({
      code: 'unsupported_driver',
      message: expect.stringContaining('has no "db"'),
    })
    expect(await stored('boards')).toEqual([])

    usesDb = false
    expect((await call(queue, 2)).error).toBeUndefined()
  })

  it('refuses more than 200 writes by name', async () => {
    const { call } = await start(async ({ tx }) => {
      for (let id = 1; id <= 201; id++) await tx.boards.create({ id, name: 'a' })
    })
    expect([(await call()).error.code, await stored('boards')]).toEqual(['limit_exceeded', []])
  }, 120_000)

  async function stampNotesAtRandom() {
    if (database().dialect === 'sqlite') {
      await shell(`create trigger stamp after update of body on notes begin
        update notes set secret = hex(randomblob(8)) where id = new.id; end`)
      return onTestFinished(() => shell('drop trigger stamp'))
    }
    await shell(`create function stamp() returns trigger language plpgsql as
      'begin new.secret = random(); return new; end'`)
    await shell(
      'create trigger stamp before update on @notes for each row execute function stamp()',
    )
    onTestFinished(() => shell('drop function stamp cascade'))
  }

  it('writes a row twice that a trigger stamps, and responds with the stored row', async () => {
    await stampNotesAtRandom()
    const { call } = await start(async ({ tx }) => {
      await tx.notes.update({ id: 1000, body: 'second' })
      await tx.notes.update({ id: 1000, score: 3 })
    })
    const { changes } = await call()
    expect(changes[1].record).toEqual((await stored('notes'))[0])
    expect(changes[1].record).toMatchObject({ body: 'second', score: 3 })
  })

  it('refuses by name to read such a row back', async () => {
    await stampNotesAtRandom()
    const { call } = await start(async ({ tx }) => {
      await tx.notes.update({ id: 1000, body: 'second' })
      await tx.notes.findMany()
    })
    expect((await call()).error.message).toContain('reads a row after writing it')
    expect((await stored('notes'))[0].body).toBe('first')
  })
})
