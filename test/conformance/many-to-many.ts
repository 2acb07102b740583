import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { eq, exists, not } from '../../src/runtime/model/conditions/operators'
import { ids, openClient } from '../support/client'
import { startServer } from '../support/server'

const id = fc.integer({ min: 1, max: 4 })
const step = fc.record({ isHere: fc.boolean(), isLink: fc.boolean(), a: id, b: id })

/** Relations that are declared with `through`, which only Drizzle 1.0 has. `blog` gives the database. */
export function describeManyToMany(blog, { runs, seed }) {
  it(
    'stay equal to the junction in both directions, with a condition, an order and a limit',
    { timeout: 120_000 },
    async () => {
      const {
        db,
        tables: { users, follows },
      } = blog()
      await fc.assert(
        fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 25 }), async steps => {
          await blog().empty()
          await db.insert(users).values([1, 2, 3, 4].map(id => ({ id, name: 'x' })))
          const server = await startServer({ database: blog() })
          const [here, elsewhere] = [openClient(server), openClient(server)]
          const include = {
            idols: { where: eq('role', 'member'), orderBy: 'id.desc', limit: 2 },
            fans: true,
          }
          const queries = await Promise.all(
            [
              { include },
              { include, fetchPolicy: 'no-cache' },
              { where: not(exists('idols', eq('role', 'admin'))) },
            ].map(options => here.store.users.liveQuery(q => q.many(options))),
          )

          let links = []
          for (const { isHere, isLink, a, b } of steps) {
            const { store } = isHere ? here : elsewhere
            const link = { followerId: a, followeeId: b }
            if (!isLink) await store.users.update({ id: a, role: b % 2 ? 'admin' : 'member' })
            else {
              await (links.some(other => other.followerId === a && other.followeeId === b)
                ? store.follows.delete(link)
                : store.follows.create(link))
            }
            await here.quiet()

            links = await db.select().from(follows)
            const all = await db.select().from(users).orderBy(users.id)
            const idolsOf = user =>
              all.filter(other =>
                links.some(link => link.followerId === user.id && link.followeeId === other.id),
              )
            const expected = all.map(user => ({
              ...user,
              idols: idolsOf(user)
                .filter(({ role }) => role === 'member')
                .reverse()
                .slice(0, 2),
              fans: all.filter(other => idolsOf(other).includes(user)),
            }))
            expect([queries[0].data.value, queries[1].data.value]).toEqual([expected, expected])
            expect(ids(queries[2].data.value)).toEqual(
              ids(all.filter(user => !idolsOf(user).some(({ role }) => role === 'admin'))),
            )
          }
        }),
        { numRuns: runs, seed, endOnFailure: true },
      )
    },
  )

  // No other query is open here, whose subscriptions could stand in for the include's own.
  it('follow the junction through the subscriptions of the include alone', async () => {
    const {
      db,
      tables: { users },
    } = blog()
    await blog().empty()
    await db.insert(users).values([1, 2, 3].map(id => ({ id, name: 'x' })))
    const server = await startServer({ database: blog() })
    const [here, elsewhere] = [openClient(server), openClient(server)]
    const { data, error } = await here.store.users.liveQuery(q =>
      q.first({ key: 1, include: { idols: { orderBy: 'id.asc', limit: 1 } } }),
    )

    await elsewhere.store.follows.create({ followerId: 1, followeeId: 2 })
    await elsewhere.store.follows.create({ followerId: 1, followeeId: 3 })
    await expect.poll(() => ids(data.value.idols)).toEqual([2])

    await elsewhere.store.follows.delete({ followerId: 1, followeeId: 2 })
    await expect.poll(() => ids(data.value.idols)).toEqual([3])

    await elsewhere.store.users.update({ id: 3, name: 'renamed' })
    await expect.poll(() => data.value.idols[0].name).toBe('renamed')
    expect(error.value).toBeNull()
  })
}
