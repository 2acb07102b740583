import { sql } from 'drizzle-orm'
import { expect, it } from 'vitest'
import { randomId } from '../../../../src/runtime/model/random-id'
import { as, userOf } from '../../access/guards'
import { describeTransactions } from '../../../support/databases'
import { httpError, startServer } from '../../../support/server'

describeTransactions(database => {
  async function start() {
    const server = await startServer({ database: database(), identity: { identify: userOf } })
    const post = (body, user = 'ada') =>
      server.post('_mutations', { protocol: 1, ...body }, as(user))
    const { queue } = (await post({ queue: true })).body
    const names = async () => (await server.get('teams')).body.map(team => team.name)
    return {
      server,
      post,
      queue,
      names,
      send: (mutations, rest, user) => post({ queue, mutations, ...rest }, user),
    }
  }
  const create = (seq, name, more) => ({
    id: randomId(),
    seq,
    time: 0,
    writes: [{ type: 'create', collection: 'teams', item: { name } }],
    creates: [['teams', { id: 8e15 + seq }]],
    ...more,
  })

  it('responds to a duplicate from the ledger, with the key that was assigned, and runs no hook again', async () => {
    const { server, send, names } = await start()
    const calls = []
    for (const hook of ['index.post.before', 'index.post.after']) {
      server.hook(hook, () => calls.push(hook))
    }
    const mutation = create(1, 'Red')
    const [first, second] = [
      (await send([mutation])).body.outcomes[0],
      (await send([mutation])).body.outcomes[0],
    ]
    expect([second.assigned, second.changes[0].record]).toEqual([
      first.assigned,
      { id: first.assigned[8e15 + 1], name: 'Red' },
    ])
    expect([await names(), calls]).toEqual([['Red'], ['index.post.before', 'index.post.after']])
  })

  it('applies each mutation once when the same request comes eight times at once', async () => {
    const { send, names } = await start()
    const mutations = [create(1, 'a'), create(2, null), create(3, 'c')]
    const responses = await Promise.all(Array.from({ length: 8 }, () => send(mutations)))
    expect(await names()).toEqual(['a', 'c'])
    expect(
      new Set(
        responses.map(({ body }) =>
          JSON.stringify(body.outcomes.map(({ assigned, error }) => [assigned, error?.code])),
        ),
      ).size,
    ).toBe(1)
  })

  it('refuses a gap, a number that has been acknowledged, and another mutation under a used number', async () => {
    const { send, names } = await start()
    const first = create(1, 'a')
    expect((await send([create(2, 'b')])).body.code).toBe('queue_gap')
    await send([first])
    expect((await send([create(1, 'other')])).body.code).toBe('queue_expired')
    expect((await send([first], { ack: 1 })).body.code).toBe('queue_expired')
    expect(await names()).toEqual(['a'])
  })

  it('lets nobody use the queue of another user', async () => {
    const { send, names } = await start()
    const mutation = create(1, 'a')
    await send([mutation])
    for (const user of ['bob', 'anonymous']) {
      expect((await send([mutation, create(2, 'b')], {}, user)).status).toBe(403)
    }
    expect(await names()).toEqual(['a'])
  })

  it('never takes a pruned queue for a new one', async () => {
    const { server, send, names } = await start()
    const mutation = create(1, 'a')
    await send([mutation])
    await server.backend.database.execute(sql`update _rstore_queues set used_at = 1`)
    await server.ledger.prune()
    expect(await server.backend.database.query({ seq: sql`seq` }, sql`_rstore_outcomes`)).toEqual(
      [],
    )
    expect([(await send([mutation])).status, await names()]).toEqual([410, ['a']])
  })

  it('keeps a refusal final, and stops at a failure that may pass', async () => {
    const { server, send, names } = await start()
    const remove = server.hook('index.post.before', ({ body }) => {
      if (body.name !== 'a') throw httpError(body.name === 'refused' ? 403 : 503, 'No.')
    })
    const mutations = [create(1, 'refused'), create(2, 'a'), create(3, 'later'), create(4, 'a')]
    expect((await send(mutations)).body.outcomes.map(({ error }) => error?.statusCode)).toEqual([
      403,
      undefined,
    ])
    expect((await send(mutations.slice(2))).status).toBe(503)
    remove()
    expect((await send(mutations)).body.outcomes.map(({ error }) => error?.statusCode)).toEqual([
      403,
      undefined,
      undefined,
      undefined,
    ])
    expect(await names()).toEqual(['a', 'later', 'a'])
  })

  it('applies the rules, and does not give a duplicate a row that its user has lost', async () => {
    const { server, send } = await start()
    let mayRead = true
    server.access('teams', {
      read: () => mayRead,
      create: { operator: 'ne', field: 'name', value: 'forbidden' },
    })
    const mutations = [create(1, 'forbidden'), create(2, 'SECRET')]
    expect((await send(mutations)).body.outcomes.map(({ error }) => error?.code)).toEqual([
      'access_denied',
      undefined,
    ])
    mayRead = false
    expect(JSON.stringify((await send(mutations)).body)).not.toContain('SECRET')
  })

  it("gives a child its parent's key, and fails it with a parent that is refused", async () => {
    const { server, send } = await start()
    const child = (seq, teamId) => ({
      id: randomId(),
      seq,
      time: 0,
      writes: [{ type: 'create', collection: 'members', item: { teamId, person: 'ada' } }],
    })
    const { outcomes } = (
      await send([create(1, 'a'), child(2, 8e15 + 1), create(3, null), child(4, 8e15 + 3)])
    ).body
    expect(outcomes.map(({ error }) => error?.code)).toEqual([
      undefined,
      undefined,
      'invalid_body',
      'dependency_failed',
    ])
    expect((await server.get('members')).body).toEqual([
      { teamId: outcomes[0].changes[0].record.id, person: 'ada' },
    ])
  })

  it('refuses another protocol, and a malformed request, by name', async () => {
    const { post, send } = await start()
    expect((await post({ protocol: 2 })).status).toBe(426)
    expect((await send([{ seq: 1 }])).body.code).toBe('invalid_request')
    expect(
      (await send([create(1, 'a', { writes: [{ type: 'upsert' }] })])).body.outcomes[0].error.code,
    ).toBe('invalid_request')
  })
})
