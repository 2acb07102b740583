import { sql } from 'drizzle-orm'
import { expect, it } from 'vitest'
import { mysqlPool } from '../../conformance/connections'
import { useBlog } from '../../conformance/suite'
import { describeWith, mysqlServer } from '../../support/prerequisites'
import { startServer } from '../../support/server'

describeWith(mysqlServer, 'an update on MySQL whose trigger changes the key', url => {
  const { blog } = useBlog(() => mysqlPool(url))

  it('is rolled back, since its row cannot be checked against the rules', async () => {
    const { db, tables } = blog()
    const server = await startServer({ database: blog() })
    await db.insert(tables.users).values({ id: 1, name: 'Ada' })
    const id = sql.identifier(tables.users.id.name)
    await db.execute(
      sql`create trigger move_key before update on ${tables.users} for each row set new.${id} = 2`,
    )

    expect((await server.patch('users/1', { name: 'Bo' })).status).toBe(500)
    expect(await db.select().from(tables.users)).toMatchObject([{ id: 1, name: 'Ada' }])
  })
})
