import { createClient } from '@libsql/client'
import { describe, expect, it, onTestFinished } from 'vitest'
import { openDatabase } from '../../support/database'
import { startServer } from '../../support/server'

describe('a write on a libsql file that has met a lock', () => {
  it.each([
    ['by itself', 'posts', { title: 'waited' }],
    [
      'in a transaction',
      '_mutations',
      {
        protocol: 1,
        mutations: [
          {
            id: 'a'.repeat(32),
            time: 1,
            writes: [{ type: 'create', collection: 'posts', item: { title: 'waited' } }],
          },
        ],
      },
    ],
  ])(
    'is committed by the time of the response, and leaves the database free: %s',
    async (_, path, body) => {
      const database = await openDatabase()
      const server = await startServer({ database })
      const other = createClient({
        url: `file:${(await database.db.all('pragma database_list'))[0].file}`,
      })
      onTestFinished(() => other.close())
      const holding = await other.transaction('write')
      setTimeout(() => holding.commit(), 20)

      expect((await server.post(path, body)).status).toBe(200)
      expect((await other.execute('delete from posts returning title')).rows).toEqual([
        { title: 'waited' },
      ])
    },
  )
})
