import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { describeWith, mysqlServer, postgresServer } from '../../../support/prerequisites'

const MODULES = join(import.meta.dirname, '../../../../node_modules')
const DRIZZLE_1 = {
  JITI_ALIAS: JSON.stringify({ 'drizzle-orm': join(MODULES, 'drizzle-orm-next') }),
}

/** Rejects if the process ends with an error. */
async function runApp(driver, url, mode = 'at start', env = {}) {
  const script = [join(MODULES, 'jiti/lib/jiti-cli.mjs'), join(import.meta.dirname, 'app.ts')]
  const { stdout } = await promisify(execFile)(process.execPath, [...script, driver, url, mode], {
    env: { ...process.env, ...env },
    timeout: 25_000,
  })
  return JSON.parse(stdout)
}

const RECOVERED = {
  killed: 'ok',
  'killed in a transaction': 'ok',
  closed: 'ok',
  'closed in a transaction': 'ok',
  reset: 'ok',
  'reset in a transaction': 'ok',
}

function itRecovers(url, pools) {
  it.each(pools)('%s logs each cut, and serves the next request', async driver => {
    const { steps, logged } = await runApp(driver, url)
    expect(steps).toEqual(RECOVERED)
    expect(logged.length).toBeGreaterThanOrEqual(6)
    for (const line of logged) expect(line).toMatch(/was cut \(.+\)\. The pool opens another/)
  })
}

function itNamesTheCure(url, connections) {
  it.each(connections)('%s outlives a cut, and says to use a pool', async driver => {
    const { steps, logged } = await runApp(driver, url)
    expect(steps.killed).toMatch(/is closed.*give Drizzle a pool/)
    expect(logged).toEqual([expect.stringMatching(/was cut.*give Drizzle a pool/)])
  })
}

function itEndsWithoutTheModule(url, driver) {
  it(`${driver} by itself ends the process`, async () => {
    await expect(runApp(driver, url, 'bare')).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Unhandled 'error' event"),
    })
  })
}

describeWith(postgresServer, 'when a connection to PostgreSQL is cut', url => {
  itEndsWithoutTheModule(url, 'pg pool')
  itRecovers(url, ['pg pool', 'pg pools with replicas'])
  itNamesTheCure(url, ['pg client'])

  it("a pool is watched from its first statement, beside the app's own listener", async () => {
    const { steps, logged, heardByApp } = await runApp('pg pool with a listener', url, 'on use')
    expect(steps).toEqual(RECOVERED)
    expect([logged.length, heardByApp]).toEqual([6, 3])
  })

  it.each([
    ['postgres.js', {}],
    ["Drizzle's own client", DRIZZLE_1],
  ])('%s serves the next request', async (driver, env) => {
    expect((await runApp(driver, url, 'at start', env)).steps).toEqual(RECOVERED)
  })
})

describeWith(mysqlServer, 'when a connection to MySQL is cut', url => {
  itEndsWithoutTheModule(url, 'mysql2 connection with callbacks')
  itRecovers(url, ['mysql2 pool', 'mysql2 pool with callbacks'])
  itNamesTheCure(url, ['mysql2 connection', 'mysql2 connection with callbacks'])
})
