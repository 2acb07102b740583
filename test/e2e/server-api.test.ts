import { once } from 'node:events'
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import type { ServerMessage } from '../../src/runtime/model/protocol/messages'
import { type FixtureApp, startFixture } from './support/apps'

let app: FixtureApp
beforeAll(async () => {
  app = await startFixture()
})
beforeEach(() => app.journal())
afterAll(() => app?.stop())

/** Subscribes on a new socket, and waits for the server's reply. */
async function subscribe(collection: string, user?: string, cookie = user && `user=${user}`) {
  const socket = new WebSocket(`${app.url}/live`, { headers: cookie ? { cookie } : {} })
  onTestFinished(() => socket.close())
  const frames: ServerMessage[] = []
  socket.on('message', frame => frames.push(JSON.parse(String(frame))))
  await once(socket, 'open')
  socket.send(JSON.stringify({ init: { clientId: crypto.randomUUID(), extensions: ['versions'] } }))
  socket.send(JSON.stringify({ subscription: { action: 'subscribe', collection } }))
  const reply = () => frames.find(frame => frame.subscription)?.subscription
  await expect.poll(reply).toBeDefined()
  return { reply: reply(), records: () => frames.flatMap(({ update }) => update?.record ?? []) }
}

describe('the auto-imported server API', () => {
  it('exposes the tables of every allowTables call, and no other', async () => {
    expect([(await app.api('GET', 'items')).status, (await app.api('GET', 'tags')).status]).toEqual(
      [200, 200],
    )
    const response = await app.api('GET', 'secrets')
    expect([response.status, (await response.json()).message]).toEqual([
      403,
      'Collection "secrets" is not allowed.',
    ])
    expect((await subscribe('secrets')).reply).toMatchObject({
      action: 'rejected',
      reason: 'Collection "secrets" is not allowed.',
    })
  })

  it('runs hooksForTable for its table, and rstoreDrizzleHooks for all', async () => {
    expect([
      (await app.api('GET', 'notes')).status,
      (await app.api('GET', 'items')).status,
    ]).toEqual([401, 200])
    expect((await app.journal()).hooks).toEqual(['notes as undefined', 'items as undefined'])
  })

  it("announces a write made elsewhere, through the app's own pub/sub", async () => {
    const peer = await subscribe('items')
    await fetch(`${app.url}/api/import`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: '{"id":70,"title":"Mug"}',
    })
    const record = { id: 70, title: 'Mug', done: false }
    await expect.poll(peer.records).toEqual([record])
    expect((await app.journal()).published).toMatchObject([
      { collection: 'items', type: 'created', key: '70', record },
    ])
  })

  it('sends a subscription through the middleware, with the cookies of the upgrade', async () => {
    expect((await subscribe('items', 'ada', 'banned=1')).reply).toMatchObject({
      action: 'rejected',
      reason: 'Banned.',
      statusCode: 403,
    })
    await app.journal()
    await subscribe('items', 'ada')
    expect((await app.journal()).middleware).toContain('/data/v1/items as ada')
  })

  it('opens the socket past middleware that wants a header, which no upgrade of a browser has', async () => {
    expect((await subscribe('items', 'ada', 'tokenOnly=1')).reply).toMatchObject({
      action: 'subscribed',
    })
  })

  it('says once which tables anyone may write', () => {
    expect(app.allErrors().match(/may write to: [^.]*/g)).toEqual([
      'may write to: items, notes, pairs, samples, tags',
    ])
  })

  it('lets realtime.authorize judge a peer by its cookies', async () => {
    expect((await subscribe('notes')).reply).toMatchObject({
      action: 'rejected',
      reason: 'Sign in first.',
    })
    expect((await subscribe('notes', 'ada')).reply).toMatchObject({ action: 'subscribed' })
  })

  it('lets realtime.filter keep a row from one peer and not another', async () => {
    const [ada, bob] = await Promise.all([subscribe('notes', 'ada'), subscribe('notes', 'bob')])
    for (const [owner, text] of [
      ['ada', 'A1'],
      ['bob', 'B1'],
      ['ada', 'A2'],
    ]) {
      await app.api('POST', 'notes', { owner, text })
    }
    await expect.poll(() => ada.records().map(note => note.text)).toEqual(['A1', 'A2'])
    await expect.poll(() => bob.records().map(note => note.text)).toEqual(['B1'])
  })
})

it('finds a mutator and its server part by their files', async () => {
  const response = await app.api('POST', '_mutations', {
    protocol: 1,
    mutations: [{ id: '0'.repeat(32), time: 0, mutator: { name: 'finishAll' } }],
  })
  expect((await response.json()).outcomes[0].result).toBe('A mutator for both sides')
  expect((await app.journal()).hooks).toContain(
    'A step for the server alone, after: A mutator for both sides',
  )
  expect((await app.api('GET', '_openapi')).status).toBe(404)
})
