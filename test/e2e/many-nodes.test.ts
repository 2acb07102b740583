import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import { describe, expect, it, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'
import { createStore } from '../../src/runtime/client'
import { describeWith, redisCommand } from '../support/prerequisites'
import { startFixture, startPlayground } from './support/apps'
import { JITI, runNode } from './support/processes'

async function freePort() {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

describeWith(redisCommand, 'two built servers on one database', command => {
  async function startRedis(port) {
    const child = spawn(command, ['--bind', '127.0.0.1', '--port', String(port), '--save', ''])
    const closed = once(child, 'close')
    const stop = async () => {
      child.kill('SIGKILL')
      await closed
    }
    onTestFinished(stop)
    await new Promise(resolve =>
      child.stdout.on(
        'data',
        text => String(text).includes('Ready to accept') && resolve(undefined),
      ),
    )
    return stop
  }

  it.each([
    ['with the change log', startPlayground, 'todos', '/api/rstore-realtime/ws'],
    ['with pub/sub alone', startFixture, 'items', '/live'],
  ])(
    'keep the clients of both right while one is killed and the broker restarts, %s',
    async (_, startApp, table, socketPath) => {
      const port = await freePort()
      let stopRedis = await startRedis(port)
      const start = async (env = {}) => {
        const app = await startApp({
          NUXT_RSTORE_DRIZZLE_PUBSUB_URL: `redis://127.0.0.1:${port}`,
          ...env,
        })
        onTestFinished(async () => void (await app.stop()))
        return app
      }
      const first = await start()
      let second = await start({ DATABASE_URL: first.databaseUrl })
      const queries = await Promise.all(
        [first, second].map(async app => {
          const store = await createStore({
            url: app.apiUrl,
            socket: () => new WebSocket(app.url + socketPath),
          })
          onTestFinished(store.$close)
          return store[table].liveQuery(q => q.many()).ready()
        }),
      )
      let count = 0
      const write = async app => {
        const { id } = await (await app.api('POST', table, { title: `made ${++count}` })).json()
        expect(
          (
            await app.api(count % 2 ? 'PATCH' : 'DELETE', `${table}/${id - 1}`, {
              title: `changed ${count}`,
            })
          ).status,
        ).toBeOneOf([200, 404])
      }
      const converge = async () => {
        const stored = (await first.db.execute(`select title from ${table} order by id`)).rows.map(
          row => row.title,
        )
        expect(stored).toContain(`made ${count}`)
        await expect
          .poll(() => queries.map(query => query.data.map(row => row.title)), { timeout: 25_000 })
          .toEqual([stored, stored])
      }

      for (const app of [first, second, first]) await write(app)
      await converge()
      await stopRedis()
      for (const app of [second, first]) await write(app)
      await second.stop()
      await write(first)
      stopRedis = await startRedis(port)
      second = await start(second.env)
      await converge()
      await stopRedis()
      for (const app of [second, first]) await write(app)
      await startRedis(port)
      await converge()
    },
  )
})

describe('a built server with the change log', () => {
  it('closes its sockets and ends when it is told to', async () => {
    // Under CI, Nitro 3 does not listen for the signal.
    const app = await startPlayground({ CI: '' })
    const socket = new WebSocket(`${app.url}/api/rstore-realtime/ws`).on('error', () => {})
    await once(socket, 'open')
    const [[code]] = await Promise.all([app.stop('SIGTERM'), once(socket, 'close')])
    const nitro3Countdown = /^\s*Stopping server gracefully.*Forcibly closing connections\.+\s*$/s
    expect([code, app.errors().replace(nitro3Countdown, '')]).toEqual([0, ''])
  })

  it('has commands that print its SQL and remove all of it', async () => {
    const app = await startPlayground()
    const cli = (...args) =>
      runNode([JITI, 'src/cli.ts', ...args], { DATABASE_URL: app.databaseUrl })
    const own = async () =>
      (
        await app.db.execute(
          `select name from sqlite_master where name like '!_rstore%' escape '!' order by name`,
        )
      ).rows.map(row => row.name)
    await expect
      .poll(
        async () =>
          (await app.db.execute('select 1 from _rstore_batches').catch(() => undefined))?.rows
            .length,
      )
      .toBeGreaterThan(0)
    const installed = await own()
    await app.stop()
    app.db.reconnect()
    await cli('uninstall')
    expect(await own()).toEqual([])
    await app.db.executeMultiple(await cli('sql'))
    expect(await own()).toEqual(expect.arrayContaining(installed))
    app.db.close()
  })
})
