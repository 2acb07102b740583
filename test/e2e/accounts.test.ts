import { once } from 'node:events'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { chromium, describeWith } from '../support/prerequisites'
import { type App, startPlayground } from './support/apps'
import { useBrowser, type Window } from './support/browser'
import { synced } from './support/playground'
import { JITI, runNode } from './support/processes'

let app: App
let rootPassword: string
beforeAll(async () => {
  app = await startPlayground()
  rootPassword = /password: (\S+)/.exec(
    await runNode([JITI, 'src/cli.ts', 'create-admin', 'Root'], { DATABASE_URL: app.databaseUrl }),
  )![1]!
})
afterAll(() => app?.stop())

const password = 'correct horse'
const basic = (name, password) => ({ authorization: `Basic ${btoa(`${name}:${password}`)}` })

/** A program that keeps its cookie. */
function visitor(headers = {}) {
  const call = async (method, path, body?) => {
    const response = await fetch(`${app.url}/api/rstore/${path}`, {
      method,
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify(body),
    })
    const cookie = response.headers.getSetCookie().at(-1)
    if (cookie) Object.assign(headers, { cookie: cookie.split(';')[0] })
    return { status: response.status, headers: response.headers, body: await response.json() }
  }
  return {
    headers,
    call,
    act: (action, body = {}) => call('POST', `_accounts/${action}`, body),
    name: async () => (await call('GET', '_user')).body.user?.name,
  }
}

async function signedUp(name) {
  const person = visitor()
  return { ...person, id: (await person.act('sign-up', { name, password })).body.id }
}

async function subscribe(headers, collection) {
  const ws = new WebSocket(`${app.url.replace('http', 'ws')}/api/rstore-realtime/ws`, { headers })
  const frames: string[] = []
  ws.on('message', data => frames.push(String(data)))
  await once(ws, 'open')
  ws.send(JSON.stringify({ init: { clientId: 'x', extensions: ['versions'] } }))
  ws.send(JSON.stringify({ subscription: { action: 'subscribe', collection } }))
  await expect.poll(() => frames.join()).toContain('subscribed')
  return { ws, frames, closed: once(ws, 'close').then(([code]) => code) }
}

describe('an account', () => {
  it('signs up, out and in, whatever the case of its name', async () => {
    const ada = await signedUp('Ada')
    expect(await ada.name()).toBe('ada')
    await ada.act('sign-out')
    expect(await ada.name()).toBeUndefined()
    const [wrong, unknown] = [
      await ada.act('sign-in', { name: 'ada', password: 'wrong' }),
      await ada.act('sign-in', { name: 'nobody', password }),
    ]
    expect([wrong.status, wrong.body]).toEqual([401, unknown.body])
    expect((await ada.act('sign-in', { name: ' ADA ', password })).body).toEqual({
      id: ada.id,
      name: 'ada',
      role: 'member',
    })
    expect((await visitor().act('sign-up', { name: 'ada', password })).status).toBe(409)
  })

  it.each([
    [{ role: 'admin' }, 403],
    [{ id: 500 }, 403],
    [{ passwordHash: 'x' }, 403],
    [{ password: 'short' }, 422],
    [{ password: undefined }, 422],
    [{ name: '' }, 422],
    [{ name: undefined }, 422],
  ])('cannot sign up with %j', async (fields, status) => {
    expect((await visitor().act('sign-up', { name: 'eve', password, ...fields })).status).toBe(
      status,
    )
  })

  it('that signs out ends that login alone, with its socket and any copy of its cookie', async () => {
    const [laptop, phone] = [await signedUp('bea'), visitor()]
    await phone.act('sign-in', { name: 'bea', password })
    const [copy, socket] = [
      visitor({ ...laptop.headers }),
      await subscribe({ ...laptop.headers }, 'teams'),
    ]
    await laptop.act('sign-out')
    expect([await socket.closed, await copy.name(), await phone.name()]).toEqual([
      4001,
      undefined,
      'bea',
    ])
  })

  it('that changes its password ends its other logins', async () => {
    const [laptop, phone] = [await signedUp('cy'), visitor()]
    await phone.act('sign-in', { name: 'cy', password })
    expect(await visitor(basic('cy', password)).name()).toBe('cy')
    expect(
      (await laptop.act('change-password', { password: 'wrong', newPassword: 'battery staple' }))
        .status,
    ).toBe(401)
    await laptop.act('change-password', { password, newPassword: 'battery staple' })
    expect([
      await laptop.name(),
      await phone.name(),
      await visitor(basic('cy', password)).name(),
      await visitor(basic('cy', 'battery staple')).name(),
    ]).toEqual(['cy', undefined, undefined, 'cy'])
  })

  it('can delete itself, with its password', async () => {
    const dee = await signedUp('dee')
    expect((await dee.act('delete-self', { password: 'wrong' })).status).toBe(401)
    await dee.act('delete-self', { password })
    expect((await dee.act('sign-in', { name: 'dee', password })).status).toBe(401)
  })

  it('is managed by administrators alone, of whom one always stays', async () => {
    const [root, fay] = [visitor(basic('root', rootPassword)), await signedUp('fay')]
    for (const action of ['create', 'update', 'delete']) {
      expect((await fay.act(action, { id: fay.id, role: 'admin' })).status).toBe(403)
    }
    expect((await fay.call('PATCH', `users/${fay.id}`, { role: 'admin' })).status).toBe(403)
    const { id } = (await root.call('GET', '_user')).body.user
    expect([
      (await root.act('update', { id, role: 'member' })).status,
      (await root.act('delete', { id })).status,
    ]).toEqual([409, 409])

    const { body: gus } = await root.act('create', { name: 'gus', password, role: 'admin' })
    await root.act('update', { id: fay.id, password: 'a new password' })
    expect(await fay.name()).toBeUndefined()
    await root.act('delete', { id: gus.id })
    expect((await visitor(basic('gus', password)).call('GET', 'teams')).status).toBe(401)
  })

  it('is refused after ten failures from one address, even with the right password', async () => {
    await signedUp('hal')
    const statuses = await Promise.all(
      Array.from(
        { length: 12 },
        async () => (await visitor().act('sign-in', { name: 'hal', password: 'guess' })).status,
      ),
    )
    expect(statuses.sort()).toEqual([...Array.from({ length: 10 }).fill(401), 429, 429])
    const refused = await visitor(basic('hal', password)).call('GET', 'teams')
    expect([refused.status, Number(refused.headers.get('retry-after')) > 800]).toEqual([429, true])
    expect(
      await visitor({ ...basic('hal', password), 'x-forwarded-for': '192.0.2.1' }).name(),
    ).toBe('hal')
  })

  it('keeps its hash and its logins from everyone, on every path', async () => {
    const headers = basic('root', rootPassword)
    const [root, socket] = [visitor(headers), await subscribe(headers, 'users')]
    const ivy = await signedUp('ivy')
    await ivy.call('POST', 'teams', { name: 'T', ownerId: ivy.id })
    const answers = await Promise.all([
      root.call('GET', 'users?columns={"passwordHash":true,"logins":true}'),
      root.call('GET', `users/${ivy.id}`),
      root.call('GET', 'teams?include={"owner":true}'),
      root.call('POST', '_batch', {
        operations: [{ type: 'fetchFirst', collection: 'users', key: ivy.id }],
      }),
      root.act('update', { id: ivy.id, name: 'iva', password: 'another password' }),
    ])
    const page = await fetch(`${app.url}/account`, { headers })
    await expect.poll(() => socket.frames.join()).toContain('"iva"')
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200])
    const html = await page.text()
    expect([html.includes('iva'), page.headers.get('cache-control')]).toEqual([true, 'private'])
    expect(JSON.stringify([answers, socket.frames, html])).not.toMatch(
      /scrypt|passwordHash|\blogins\\*"/,
    )
    expect(
      (
        await root.call(
          'GET',
          'users?where={"operator":"like","field":"passwordHash","value":"$%25"}',
        )
      ).status,
    ).toBe(400)
    socket.ws.close()
  })
})

it('refuses a socket and a sign-in from another origin', async () => {
  const origin = 'https://elsewhere.test'
  await expect(subscribe({ origin }, 'todos')).rejects.toThrow('403')
  expect(
    (await visitor({ origin }).act('sign-in', { name: 'root', password: rootPassword })).body.code,
  ).toBe('foreign_origin')
})

describeWith(chromium, 'teams in a browser', executable => {
  const openWindow = useBrowser(executable)

  async function enter({ page }: Window, name: string, button: string) {
    await page.getByRole('navigation').getByRole('link', { name: 'Sign in' }).click()
    await page.getByLabel('Name').fill(name)
    await page.getByLabel('Password').fill(password)
    await page.getByRole('button', { name: button }).click()
    await page.getByRole('heading', { name }).waitFor()
    await page.getByRole('link', { name: 'Teams' }).click()
  }

  async function add({ page }: Window, label: string, text: string) {
    await page.getByLabel(label).fill(text)
    await page.keyboard.press('Enter')
  }

  it('come and go with a membership and with a login, in every tab, with no reload', async () => {
    const [owner, guest] = [await openWindow(app.url), await openWindow(app.url)]
    await enter(owner, 'jo', 'Create account')
    await enter(guest, 'kit', 'Create account')
    await add(owner, 'New team', 'Crew')
    await add(owner, 'New task', 'Secret plan')
    await add(owner, 'New member', 'kit')
    await expect.poll(guest.list).toEqual(['Secret plan'])
    await owner.page.getByRole('button', { name: 'Remove kit' }).click()
    await guest.page.getByText('You are in no team yet.').waitFor()

    const tab = await openWindow(`${app.url}/teams`, owner)
    expect(await tab.list()).toEqual(['Secret plan'])
    await owner.page.getByRole('link', { name: 'jo' }).click()
    // A sync that is under way when the login ends rightly gets a 401.
    await Promise.all([owner, tab].map(synced))
    await owner.page.getByRole('button', { name: 'Sign out' }).click()
    await tab.page.getByText('to see your teams').waitFor()
    await enter(owner, 'kit', 'Sign in')
    for (const { page } of [owner, tab]) await page.getByText('You are in no team yet.').waitFor()
    expect([...owner.problems, ...guest.problems, ...tab.problems]).toEqual([])
    expect(app.errors().trim().split('\n')).toEqual([
      expect.stringContaining('The origin https://elsewhere.test may not'),
    ])
  })
})
