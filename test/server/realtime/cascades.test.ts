import { integer, sqliteTable } from 'drizzle-orm/sqlite-core'
import { expect, it, onTestFinished, vi } from 'vitest'
import { eq, isNull } from '../../../src/runtime/model/conditions/operators'
import { libsql } from '../../conformance/connections'
import { ids, openClient } from '../../support/client'
import { backendOptions } from '../../support/schema'
import { startServer } from '../../support/server'

it.each([
  ['set null', isNull('folderId')],
  ['set default', eq('folderId', 1)],
])('without the log, a list gains the rows that "on delete %s" moves', async (onDelete, where) => {
  const folders = sqliteTable('folders', { id: integer().primaryKey() })
  const files = sqliteTable('files', {
    id: integer().primaryKey(),
    folderId: integer('folder_id')
      .default(1)
      .references(() => folders.id, { onDelete }),
  })
  const { db, run, close } = await libsql()
  onTestFinished(close)
  await run('create table folders (id integer primary key)')
  await run(`create table files (
    id integer primary key, folder_id integer default 1 references folders on delete ${onDelete})`)
  await db.insert(folders).values([{ id: 1 }, { id: 2 }])
  await db.insert(files).values({ id: 7, folderId: 2 })

  const options = backendOptions('sqlite', { folders, files }, db)
  const server = await startServer({ database: { options } })
  const { store, network, quiet } = openClient(server)
  const { data } = await store.files.liveQuery(q => q.many({ where }))
  await vi.waitUntil(() => network.receivedFrames.some(frame => frame.includes('subscribed')))
  await quiet()

  await server.delete('folders/2')
  await expect.poll(() => ids(data.value)).toEqual([7])
})
