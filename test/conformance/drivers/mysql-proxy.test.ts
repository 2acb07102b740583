import { expect, it } from 'vitest'
import { describeWith, mysqlServer } from '../../support/prerequisites'
import { startServer } from '../../support/server'
import { mysqlProxy } from '../connections'
import { useBlog } from '../suite'

describeWith(mysqlServer, 'MySQL without transactions', url => {
  const { blog } = useBlog(() => mysqlProxy(url))

  it('reads, and refuses each write before it starts', async () => {
    const {
      db,
      tables: { users },
    } = blog()
    const server = await startServer({ database: blog() })
    await db.insert(users).values({ name: 'Ada' })
    for (const answer of [
      await server.post('users', { name: 'Bo' }),
      await server.patch('users/1', { name: 'Bo' }),
      await server.delete('users/1'),
    ]) {
      expect(answer).toMatchObject({ status: 501, body: { code: 'unsupported_driver' } })
    }
    expect((await server.get('users', { include: { posts: true } })).body).toMatchObject([
      { name: 'Ada', posts: [] },
    ])
  })
})
