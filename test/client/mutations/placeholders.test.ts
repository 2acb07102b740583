import { expect, it } from 'vitest'
import { openClient, titles } from '../../support/client'
import { startServer } from '../../support/server'

async function start() {
  const server = await startServer()
  const client = openClient(server)
  void client.store.posts.create({ title: 'draft' })
  return { server, ...client, draft: client.store.posts.peekFirst() }
}

it('a subscription to a new row moves to its real key', async () => {
  const { server, store, quiet, draft } = await start()
  const { unsubscribe } = store.posts.subscribe(q => q.first(draft.id))
  await quiet()
  await server.patch('posts/1', { title: 'edited' })
  await quiet()
  expect(store.posts.peekFirst(1).title).toBe('edited')
  unsubscribe()
  await quiet()
  expect(server.hub.registry.subscriptions.size).toBe(0)
})

it('a cursor at a new row moves to its real key', async () => {
  const { server, store, quiet, draft } = await start()
  const { data } = store.posts.liveQuery(q => q.many({ after: draft }))
  await quiet()
  await server.post('posts', { title: 'next' })
  await quiet()
  expect(titles(data.value)).toEqual(['next'])
})
