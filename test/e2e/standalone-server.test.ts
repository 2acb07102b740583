import { join } from 'node:path'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { chromium, describeWith } from '../support/prerequisites'
import { type FixtureApp, startFixture } from './support/apps'
import { useBrowser, type Window } from './support/browser'
import { CHECKOUT, JITI, type ServerProcess, startServer } from './support/processes'

describeWith(chromium, 'the store against the realtime server of the docs', executable => {
  const RELAY_SECRET = crypto.randomUUID()
  const open = useBrowser(executable)
  let relay: ServerProcess
  let app: FixtureApp

  beforeAll(async () => {
    const JITI_ALIAS = JSON.stringify({
      'nuxt-drizzle-store/realtime': join(CHECKOUT, 'src/runtime/realtime.ts'),
    })
    relay = await startServer([JITI, 'docs/examples/realtime-server.ts'], {
      RELAY_SECRET,
      JITI_ALIAS,
    })
    // The app's pub/sub now feeds the relay alone, so nothing can arrive by the app's own socket.
    app = await startFixture({
      RELAY_SECRET,
      RELAY_URL: relay.url.replace('ws', 'http'),
      NUXT_PUBLIC_RSTORE_DRIZZLE_WS_CLIENT_ENDPOINT: relay.url,
    })
  })
  afterAll(() => Promise.all([app?.stop(), relay?.stop()]))

  const updates = ({ received }: Window) =>
    received.filter(frame => frame !== 'pong').map(frame => JSON.parse(frame).update)

  it('stays live on the base protocol, with no echo and no row that it did not ask for', async () => {
    const [left, right] = await Promise.all([open(`${app.url}/items`), open(`${app.url}/items`)])
    for (const { sent } of [left, right]) {
      await expect.poll(() => sent.join()).toContain('"subscribe"')
    }

    await left.page.evaluate(`store.items.create({ title: 'Outside the filter', done: true })`)
    await left.page.evaluate(`store.items.create({ title: 'Mug' })`)
    await expect.poll(right.list).toEqual(['Kettle', 'Teapot', 'Mug'])
    await right.page.evaluate(`store.items.update({ id: 1, title: 'Urn' })`)
    await expect.poll(left.list).toEqual(['Urn', 'Teapot', 'Mug'])
    await left.page.evaluate(`store.items.update({ id: 2, done: true })`)
    await expect.poll(right.list).toEqual(['Urn', 'Mug'])
    await app.api('DELETE', 'items/1')
    for (const { list } of [left, right]) await expect.poll(list).toEqual(['Mug'])

    expect(updates(left).map(({ type, key }) => `${type} ${key}`)).toEqual([
      'updated 1',
      'deleted 1',
    ])
    expect(updates(right).map(({ type, key }) => `${type} ${key}`)).toEqual([
      'created 4',
      'updated 2',
      'deleted 1',
    ])
    expect(Object.keys(updates(left)[0])).toEqual([
      'collection',
      'type',
      'record',
      'key',
      'originClientId',
    ])
    expect([...left.problems, ...right.problems, relay.errors(), app.errors()].join('')).toBe('')
  })

  it('takes no change without the secret', async () => {
    expect(
      (await fetch(relay.url.replace('ws', 'http'), { method: 'POST', body: '{}' })).status,
    ).toBe(401)
  })
})
