import { describe, expect, it } from 'vitest'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { contacts } from '../../fixtures/blog'
import { field, ids, openClient } from '../../support/client'
import { startServer } from '../../support/server'

async function start() {
  const server = await startServer()
  return { server, ...openClient(server) }
}

describe('a window over text whose collation only the database knows', () => {
  it("has the database's order of names that are mixed in case, accented and NULL, as one more arrives and after a reload", async () => {
    const { server, store, quiet } = await start()
    await server.db
      .insert(contacts)
      .values(['zoe', 'Émile', null, 'bob', 'carl', 'Zack'].map(name => ({ name })))
    const open = store => store.contacts.liveQuery(q => q.many({ orderBy: 'name.asc', limit: 4 }))
    const { data } = await open(store)
    expect(field('name')(data.value)).toEqual([null, 'bob', 'carl', 'Zack'])
    await server.post('contacts', { name: 'Cara' })
    await quiet()
    expect(field('name')(data.value)).toEqual([null, 'bob', 'Cara', 'carl'])
    await server.post('contacts', { name: 'adam' })
    await quiet()
    expect(field('name')(data.value)).toEqual([null, 'adam', 'bob', 'Cara'])
    expect((await open(openClient(server).store)).data.value).toEqual(data.value)
  })

  it('keeps out a row that the collation puts before its cursor, through an edit that does not move it', async () => {
    const { server, store, quiet } = await start()
    await server.db.insert(contacts).values([{ name: 'adam' }, { name: 'Bob' }])
    const { data } = await store.contacts.liveQuery(q =>
      q.many({ orderBy: 'name.desc', after: { id: 9, name: 'ann' } }),
    )
    await quiet()
    await server.patch('contacts/2', { name: 'Bob' })
    await quiet()
    expect(ids(data.value)).toEqual([1])
  })

  it('keeps the rows that the server matched by its collation, through an edit', async () => {
    const { server, store } = await start()
    await server.db.insert(contacts).values({ name: 'Bob' })
    const { data, refresh } = await store.contacts.query(q => q.many({ where: eq('name', 'bob') }))
    await store.contacts.update({ id: 1 })
    await refresh()
    expect(data.value).toEqual([{ id: 1, name: 'Bob' }])
  })
})
