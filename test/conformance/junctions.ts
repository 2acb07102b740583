import { beforeEach, expect, it } from 'vitest'
import { exists, ne } from '../../src/runtime/model/conditions/operators'
import { ids, openClient } from '../support/client'
import { startServer } from '../support/server'

/** The relations that a junction implies, under rules. The random queries have them too. */
export function describeJunctions(blog) {
  beforeEach(async () => {
    const { db, tables } = blog()
    await db.insert(tables.posts).values([1, 2, 3].map(id => ({ id, title: 'x' })))
    await db.insert(tables.contacts).values([1, 2, 3].map(id => ({ id })))
    const links = [
      [1, 1],
      [1, 2],
      [2, 2],
      [3, 3],
    ]
    await db
      .insert(tables.mentions)
      .values(links.map(([postId, contactId]) => ({ postId, contactId })))
  })

  it.each([
    ['the related table', 'contacts', ne('id', 2)],
    ['the junction', 'mentions', ne('contactId', 2)],
  ])('show and test only what the rule of %s lets through', async (_, name, read) => {
    const server = await startServer({ database: blog() })
    server.access(name, { read: () => read })
    const { store, quiet } = openClient(server)
    const [all, linked] = await Promise.all([
      store.posts.liveQuery(q => q.many({ include: { contacts: true } })),
      store.posts.liveQuery(q => q.many({ where: exists('contacts') })),
    ])
    const shown = () => [all.data.value.map(post => ids(post.contacts)), ids(linked.data.value)]
    expect(shown()).toEqual([
      [[1], [], [3]],
      [1, 3],
    ])

    // This node has no rules, and shares its pub/sub.
    const other = await startServer({ database: blog(), pubsub: server.pubsub })
    await other.post('mentions', { postId: 3, contactId: 2 })
    await other.post('mentions', { postId: 2, contactId: 1 })
    await other.delete('mentions/1::1')
    await quiet()
    await expect.poll(shown).toEqual([
      [[], [1], [3]],
      [2, 3],
    ])
  })

  it('are refused if the junction is not exposed', async () => {
    const server = await startServer({ database: blog() })
    server.backend.policy.allow(['posts', 'contacts'])
    const { status, body } = await server.get('posts?include=contacts')
    expect([status, body.message]).toEqual([403, expect.stringContaining('mentions')])
  })
}
