import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { randomId } from '../../../src/runtime/model/random-id'
import { clientAddress } from '../../../src/runtime/server/load/client-address'
import { Counters } from '../../../src/runtime/server/load/counters'
import { log } from '../../../src/runtime/server/log'
import { posts } from '../../fixtures/blog'
import { startServer } from '../../support/server'
import { actions, from, identity, openSocket, settle, statuses, stopClock, times } from './harness'

async function start(rateLimit, options = {}) {
  const server = await startServer({ rateLimit, identity, ...options })
  const warn = vi.spyOn(log, 'warn').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  stopClock()
  return {
    ...server,
    warn,
    read: async (count, headers) =>
      statuses(await times(count, () => server.get('posts', {}, headers))),
    stored: () => server.db.$count(posts),
  }
}

const create = { type: 'create', collection: 'posts', item: { title: 'a' } }
const list = { type: 'fetchMany', collection: 'posts' }
const mutations = (...contents) => ({
  protocol: 1,
  mutations: contents.map(content => ({ id: randomId(), ...content })),
})

describe('requests', () => {
  it('get a 429 past the limit of their user, until the window ends', async () => {
    const server = await start({ requests: { perUser: 2 } })
    expect(await server.read(2, from('ada'))).toEqual([200, 200])
    vi.advanceTimersByTime(20_000)

    const { status, headers, body } = await server.get('posts', {}, from('ada', '203.0.113.2'))
    expect([status, headers.get('retry-after'), body.code, body.data]).toEqual([
      429,
      '40',
      'rate_limited',
      { limit: 'requests.perUser', retryAfter: 40 },
    ])
    expect(await server.read(1, from('bob'))).toEqual([200])
    vi.advanceTimersByTime(40_000)
    expect(await server.read(3, from('ada'))).toEqual([200, 200, 429])
  })

  it('count for their address whoever the user is, and are then refused before `identify`', async () => {
    const identify = vi.fn(identity.identify)
    const server = await start({ requests: { perAddress: 2 } }, { identity: { identify } })
    const seen = []
    for (const user of ['ada', undefined, 'bob']) seen.push(...(await server.read(1, from(user))))
    expect([seen, identify.mock.calls.length]).toEqual([[200, 200, 429], 2])
    expect(await server.read(1, from('bob', '203.0.113.2'))).toEqual([200])
    expect(server.warn.mock.calls).toEqual([[expect.stringContaining('trustProxy')]])
  })

  it("that are refused do not use up the limit of the user's neighbours", async () => {
    const server = await start({ requests: { perUser: 1, perAddress: 2 } })
    await server.read(20, from('ada'))
    expect(await server.read(1, from('bob'))).toEqual([200])
  })

  it.each([
    ['from behind a proxy that the app has not named', from(undefined, '10.0.0.1')],
    ['without an address', {}],
    ['that the server makes for a page', { ...from('ada'), 'x-local': '1' }],
  ])('%s are not counted together', async (_, headers) => {
    const server = await start({ requests: { perUser: 1, perAddress: 1 } })
    expect(await server.read(3, headers)).toEqual([200, 200, 200])
  })

  it('have limits by default, and none with `false`', async () => {
    const servers = [await start(undefined), await start(false)]
    const seen = []
    for (const server of servers) {
      const operations = Array.from({ length: 100 }, () => ({
        type: 'fetchMany',
        collection: 'no',
      }))
      await times(299, () => server.post('_batch', { operations }, from('ada')))
      await server.post('_batch', { operations: operations.slice(1) }, from('ada'))
      seen.push(await server.read(2, from('ada')))
    }
    expect(seen).toEqual([
      [200, 429],
      [200, 200],
    ])
  })
})

describe('writes', () => {
  it('that are refused run no hook and change nothing, and reads go on', async () => {
    const server = await start({ writes: { perUser: 1 } })
    await server.post('posts', { title: 'a' }, from('ada'))
    const hook = vi.fn()
    for (const step of ['index.post', 'item.patch', 'item.delete']) {
      server.hook(`${step}.before`, hook)
    }

    const responses = [
      await server.post('posts', { title: 'b' }, from('ada')),
      await server.patch('posts/1', { title: 'b' }, from('ada')),
      await server.delete('posts/1', from('ada')),
      await server.post('_batch', { operations: [list, create] }, from('ada')),
      await server.post('_mutations', mutations({ writes: [create] }), from('ada')),
    ]
    expect([statuses(responses), hook.mock.calls]).toEqual([[429, 429, 429, 429, 429], []])
    expect((await server.get('posts', {}, from('ada'))).body).toMatchObject([{ title: 'a' }])
  })

  it.each([
    ['a batch', '_batch', () => ({ operations: [create, create, create] })],
    ['a transaction', '_mutations', () => mutations({ writes: [create, create, create] })],
  ])('in %s count singly, yet more than the limit get through', async (_, path, body) => {
    const server = await start({ writes: { perUser: 2 } })
    const send = async () => (await server.post(path, body(), from('ada'))).status
    expect([await send(), await send(), await server.stored()]).toEqual([200, 429, 3])
    vi.advanceTimersByTime(60_000)
    expect([await send(), await server.stored()]).toEqual([200, 6])
  })

  it('of one request are applied up to the limit, and the rest get no outcome', async () => {
    const server = await start({ writes: { perUser: 2 } })
    const write = { writes: [create] }
    const { body } = await server.post('_mutations', mutations(write, write, write), from('ada'))
    expect([body.outcomes.length, await server.stored()]).toEqual([2, 2])
  })

  it('by a mutator also count for a limit of its own', async () => {
    const shared = { run: ({ tx }) => tx.posts.create({ title: 'a' }) }
    const server = await start(
      { mutators: { invite: { perUser: 1 } }, writes: { perUser: 3 } },
      { mutators: { invite: { shared }, other: { shared } } },
    )
    const limits = []
    for (const name of ['invite', 'invite', 'other', 'other', 'other']) {
      const body = mutations({ mutator: { name }, time: 0 })
      limits.push((await server.post('_mutations', body, from('ada'))).body.data?.limit)
    }
    expect([limits, await server.stored()]).toEqual([
      [undefined, 'mutators.invite.perUser', undefined, undefined, 'writes.perUser'],
      3,
    ])
  })
})

describe('subscriptions', () => {
  it('are rejected with the wait, on any socket of the user', async () => {
    const server = await start({ subscriptions: { perUser: 2 } })
    const first = openSocket(server, from('ada'))
    await first.subscribe(1)
    vi.advanceTimersByTime(15_000)
    expect(actions(await first.subscribe(2, 3))).toEqual(['subscribed', 429])
    expect(await openSocket(server, from('ada')).subscribe(1)).toMatchObject([
      { action: 'rejected', statusCode: 429, retryAfter: 45 },
    ])
    expect(actions(await openSocket(server, from('bob')).subscribe(1))).toEqual(['subscribed'])
  })

  it('with which a socket opens all get through, even if they are more than the limit', async () => {
    const server = await start({ subscriptions: { perAddress: 2 } })
    const replies = await openSocket(server, from()).subscribe(1, 2, 3)
    expect(actions(replies)).toEqual(['subscribed', 'subscribed', 'subscribed'])
    expect(actions(await openSocket(server, from()).subscribe(1))).toEqual([429])
  })

  it('close a socket of the base protocol when refused, so that its client tries again', async () => {
    const server = await start({ subscriptions: { perUser: 1 } })
    await openSocket(server, from('ada')).subscribe(1)
    const socket = openSocket(server, from('ada'), false)
    expect([actions(await socket.subscribe(1)), socket.closedWith]).toEqual([['rejected'], 1013])
  })

  it('are reauthorized past every limit, and that counts for none', async () => {
    const server = await start({ subscriptions: { perUser: 2 }, requests: { perUser: 1 } })
    const socket = openSocket(server, from('ada'))
    await socket.subscribe(1)
    const hook = vi.fn()
    server.hook('item.get.before', hook)

    await times(5, () => socket.connection.reauthorize())
    await settle()
    expect(actions(await openSocket(server, from('ada')).subscribe(1))).toEqual(['subscribed'])
    expect(await server.read(2, from('ada'))).toEqual([200, 429])
    socket.connection.reauthorize()
    await settle()
    expect([hook.mock.calls.length, socket.replies, socket.closedWith]).toEqual([7, [], undefined])
  })
})

it.each([
  ['203.0.113.1', '198.51.100.1', undefined, '203.0.113.1'],
  ['::ffff:203.0.113.1', undefined, undefined, '203.0.113.1'],
  ['::ffff:127.0.0.1', '198.51.100.1', undefined, undefined],
  ['172.20.0.1', undefined, undefined, undefined],
  ['172.32.0.1', undefined, undefined, '172.32.0.1'],
  ['fd00::1', undefined, undefined, undefined],
  ['10.0.0.1', '198.51.100.1', 0, '10.0.0.1'],
  ['10.0.0.1', undefined, 1, undefined],
  ['10.0.0.1', 'made up, 198.51.100.1', 1, '198.51.100.1'],
  ['10.0.0.1', 'made up, 198.51.100.1:443, 10.0.0.2', 2, '198.51.100.1'],
  [undefined, '198.51.100.1', 2, '198.51.100.1'],
  ['2001:db8::1', undefined, undefined, '2001:db8:0:0::/64'],
  ['10.0.0.1', '[2001:0DB8:0:0:a:b:c:d]:443', 1, '2001:db8:0:0::/64'],
])(
  'the peer %s with X-Forwarded-For %s and trustProxy %s counts as %s',
  (peer, header, trust, expected) => {
    expect(clientAddress(peer, header, trust)).toBe(expected)
  },
)

it('the counts in memory are bounded, and the oldest go first', () => {
  const counters = new Counters('test', 60_000)
  const keys = Array.from({ length: 250_000 }, (_, index) => String(index))
  for (const key of keys) counters.add(key, 1, 1)
  const kept = keys.filter(key => counters.waitFor(key, 1))
  expect(kept.length).toBeLessThanOrEqual(100_000)
  expect(kept.slice(-80_000)).toEqual(keys.slice(-80_000))
})
