import { expect, it, vi } from 'vitest'
import { createBackend } from '../../../src/runtime/server/backend'
import { Installer } from '../../../src/runtime/server/db/installation/installer'
import { openDatabase } from '../../support/database'

const parts = ['a', 'b', 'c', 'd', 'e'].map(name => ({
  name: `_rstore_${name}`,
  statements: [`create table _rstore_${name} (id integer)`],
}))

async function install(execute) {
  const { options, run } = await openDatabase()
  const { database } = createBackend(options)
  vi.spyOn(database, 'execute').mockImplementation(statement =>
    execute(statement.queryChunks[0].value[0], run),
  )
  return new Installer(database, 'sqlite', { feature: 'test', format: 1, parts }).ensure()
}

it('lacks nothing after it has lost the race for every part', async () => {
  const { missing } = await install(async (statement, run) => {
    await run(statement)
    if (statement.startsWith('create')) throw new Error('Another node has just made it.')
  })
  expect(missing).toEqual([])
})

it('gives up, with the reason, where nothing can be made', async () => {
  const { missing, reason } = await install(() => Promise.reject(new Error('permission denied')))
  expect([missing.length, reason]).toEqual([6, 'permission denied'])
})
