import { mkdirSync, readdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished, vi } from 'vitest'
import { log } from '../../../src/runtime/server/log'
import { libsql, nodePostgres } from '../../conformance/connections'
import { freePort } from '../../support/free-port'
import {
  describeWith,
  natsServer,
  pgBouncerCommand,
  postgresServer,
  redisServer,
} from '../../support/prerequisites'
import { createPatient, fixesIn } from './patient'
import { startPgBouncer } from './pgbouncer'

for (const server of [redisServer, natsServer, postgresServer]) {
  describeWith(server, `pub/sub on ${server.name}`, pubsubUrl => {
    it('delivers', async () => {
      const { doctor } = await createPatient(libsql, { ws: true, pubsubUrl })
      expect((await doctor()).Broker).toBe(`✓ Broker: ${new URL(pubsubUrl).host} delivers`)
    })
  })
}

it('names a broker that is down, without its password', async () => {
  const logged = ['warn', 'error'].map(level => vi.spyOn(log, level).mockImplementation(() => {}))
  onTestFinished(() => logged.forEach(spy => spy.mockRestore()))
  const pubsubUrl = `redis://user:secret@127.0.0.1:${await freePort()}`
  const { doctor } = await createPatient(libsql, { ws: true, pubsubUrl })
  const { Broker, output } = await doctor()
  expect(Broker).toMatch(/^✗ Broker: .* did not come back\. Start the broker/)
  expect(output).not.toContain('secret@')
})

describeWith(redisServer, "a broker's client", pubsubUrl => {
  it('is named until it is installed', async () => {
    const { doctor, rootDir } = await createPatient(libsql, { ws: true, pubsubUrl })
    const packages = join(rootDir, 'node_modules')
    const checkout = realpathSync(packages)
    const install = (name: string) => symlinkSync(join(checkout, name), join(packages, name))
    rmSync(packages)
    mkdirSync(packages)
    for (const name of readdirSync(checkout)) if (name !== 'redis') install(name)

    expect(fixesIn((await doctor()).Broker)).toEqual(['npm install redis'])
    install('redis')
    expect((await doctor()).Broker).toMatch(/delivers$/)
  })
})

describeWith(postgresServer, 'on PostgreSQL', server => {
  describeWith(pgBouncerCommand, 'behind PgBouncer', command => {
    async function behind(mode: string, options = {}) {
      const patient = await createPatient(() => nodePostgres(server), options)
      return { ...patient, pooled: await startPgBouncer(command, patient.url, mode) }
    }

    it('tells transaction mode from a direct connection, and passes every check there', async () => {
      const { doctor, migrate, connectBy, pooled } = await behind('transaction', {
        changeLog: true,
      })
      await migrate()
      expect((await doctor()).Pooler).toBe('✓ Pooler: none in transaction mode')

      connectBy(`drizzle({ connection: { connectionString: '${pooled}', max: 1 } })`)
      const { isWell, output, Pooler } = await doctor()
      expect(Pooler).toBe('✓ Pooler: in transaction mode, which the module works with')
      expect([isWell, /^- /m.test(output)]).toEqual([true, false])
    })

    it('has nothing against session mode', async () => {
      const { doctor, connectBy, configure, pooled } = await behind('session')
      connectBy(`drizzle('${pooled}')`, '', 'postgres-js')
      configure({ ws: true, pubsubUrl: pooled })
      expect(await doctor()).toMatchObject({
        Pooler: '✓ Pooler: none in transaction mode',
        Broker: expect.stringMatching(/delivers$/),
      })
    })

    it('has postgres.js stop naming its statements', async () => {
      const { doctor, connectBy, pooled } = await behind('transaction')
      const connectWith = (option = '') =>
        connectBy(
          `drizzle(postgres('${pooled}', { max: 1, ${option} }))`,
          `import postgres from 'postgres'`,
          'postgres-js',
        )
      connectWith()
      const { isWell, Pooler } = await doctor()
      expect([isWell, fixesIn(Pooler)]).toEqual([true, ['prepare: false']])
      connectWith(fixesIn(Pooler)[0])
      expect((await doctor()).Pooler).toMatch(/^✓ Pooler: in transaction mode.*$/)
    })

    it('sends pub/sub to the direct URL, and fails only without the change log', async () => {
      const { doctor, configure, pooled, url } = await behind('transaction')
      configure({ ws: true, pubsubUrl: pooled })
      expect((await doctor()).Broker).toMatch(/^✗ Broker: .* transaction mode.* direct URL\.$/)
      configure({ ws: true, pubsubUrl: pooled, changeLog: true })
      expect((await doctor()).Broker).toMatch(/^✓ Broker: .*\n {2}! .* direct URL\.$/)
      configure({ ws: true, pubsubUrl: url })
      expect((await doctor()).Broker).toMatch(/delivers$/)
    })
  })
})
