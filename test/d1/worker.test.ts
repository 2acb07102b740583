import { once } from 'node:events'
import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { WebSocket } from 'ws'
import { buildApp, CHECKOUT } from '../e2e/support/processes'
import { d1 } from './connection'

const FOLDER = join(CHECKOUT, 'node_modules/.cache/worker')
const range = count => Array.from({ length: count }, (_, n) => n + 1)

describe('an app that is built for Cloudflare Workers', () => {
  let worker
  beforeAll(async () => {
    await buildApp(join(CHECKOUT, 'test/d1/app'), FOLDER)
    const modulesRoot = join(FOLDER, '.output/server')
    const files = new Set([
      'index.mjs',
      ...readdirSync(modulesRoot, { recursive: true }).filter(name => name.endsWith('.mjs')),
    ])
    const modules = [...files].map(name => ({ type: 'ESModule', path: join(modulesRoot, name) }))
    worker = await d1({
      modules,
      modulesRoot,
      compatibilityDate: '2026-12-01',
      compatibilityFlags: ['nodejs_compat'],
    })
    await worker.run(
      'create table notes (id integer primary key, owner text not null, body text not null unique)',
    )
  })
  beforeEach(async () => {
    await worker.run('delete from notes')
    await worker.run(`insert into notes values (1, 'ada', 'mine'), (2, 'bob', 'his')`)
  })
  afterAll(async () => {
    await worker?.close()
    rmSync(FOLDER, { recursive: true, force: true })
  })

  async function call(method, path, body = undefined) {
    const response = await fetch(`${worker.url}/api/rstore/${path}`, {
      method,
      signal: AbortSignal.timeout(20_000),
      headers: { cookie: 'user=ada', 'content-type': 'application/json' },
      body: JSON.stringify(body),
    })
    return { status: response.status, body: await response.json().catch(String) }
  }

  it("renders each visitor's own rows", async () => {
    const page = async user =>
      /<p>(.*?)<\/p>/.exec(
        await (await fetch(worker.url, { headers: { cookie: `user=${user}` } })).text(),
      )?.[1]
    expect(await Promise.all(['ada', 'bob', 'eve'].map(page))).toEqual(['mine', 'his', ''])
  })

  it('writes, and refuses what it has to', async () => {
    expect(await call('POST', 'notes', { owner: 'ada', body: 'new' })).toEqual({
      status: 200,
      body: { id: 3, owner: 'ada', body: 'new' },
    })
    expect((await call('PATCH', 'notes/3', { body: 'x'.repeat(100_000) })).status).toBe(200)
    expect((await call('DELETE', 'notes/3')).status).toBe(200)
    const refused = [
      await call('POST', 'notes', { owner: 'bob', body: 'forged' }),
      await call('PATCH', 'notes/2', { body: 'taken' }),
      await call('POST', 'notes', { owner: 'ada', body: 'mine' }),
      await call('POST', 'notes', { owner: 'ada' }),
      await call('POST', 'notes', { owner: 'ada', body: 'x'.repeat(5_000_000) }),
    ]
    expect(refused.map(({ status }) => status)).toEqual([403, 404, 409, 422, 413])
    expect((await call('GET', 'notes')).body).toEqual([{ id: 1, owner: 'ada', body: 'mine' }])
  })

  it('refuses a socket, which it could not keep up to date', async () => {
    const [error] = await once(
      new WebSocket(`${worker.url.replace('http', 'ws')}/api/rstore-realtime/ws`),
      'error',
    )
    expect(error.message).toContain('501')
  })

  it('answers each of many requests that write to one row at once', async () => {
    const answers = await Promise.all(
      range(30).map(n => call('PATCH', 'notes/1', { body: `edit ${n}` })),
    )
    expect(answers.map(({ body }) => body.body ?? body)).toEqual(range(30).map(n => `edit ${n}`))
  })

  it('goes on writing to a row after a visitor has left in the middle of a write', async () => {
    expect(
      await (
        await fetch(`${worker.url}/api/leave`, { method: 'POST', headers: { cookie: 'user=ada' } })
      ).text(),
    ).toBe('gone')
    expect((await call('PATCH', 'notes/1', { body: 'next' })).body).toMatchObject({ body: 'next' })
  })
})
