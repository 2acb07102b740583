import { drizzle } from 'drizzle-orm/libsql'
import { migrate } from 'drizzle-orm/libsql/migrator'
import { afterAll, expect, it, onTestFinished, vi } from 'vitest'
import { createSSRApp, h } from 'vue'
import { renderToString } from 'vue/server-renderer'
import * as schema from '../../playground/server/database/schema'
import { createTestApp, stubAutoImports } from '../../src/testing'

const before = new Set(Object.keys(globalThis))
stubAutoImports()
afterAll(() =>
  Object.keys(globalThis).forEach(
    name => before.has(name) || Reflect.deleteProperty(globalThis, name),
  ),
)
const [shop, todos, cart, changeCart] = (
  await Promise.all([
    import('../../playground/server/plugins/shop'),
    import('../../playground/server/plugins/todos'),
    import('../../playground/server/queries/cart'),
    import('../../playground/shared/mutators/change-cart'),
  ])
).map(module => module.default)

async function start(...morePlugins) {
  const db = drizzle(':memory:')
  await migrate(db, { migrationsFolder: 'playground/server/database/migrations' })
  await db.insert(schema.users).values(['ada', 'bob'].map(name => ({ name, passwordHash: '' })))
  await db.insert(schema.artists).values({ id: 1, name: 'Artist', rank: 1 })
  await db
    .insert(schema.albums)
    .values({ id: 1, artistId: 1, title: 'Album', year: 2000, cents: 999 })
  const app = await createTestApp({
    db,
    schema,
    plugins: [shop, todos, ...morePlugins],
    mutators: { changeCart },
    queries: { cart },
  })
  onTestFinished(app.close)
  return app
}

it("runs an app's own rules, mutators and named queries on a database in memory", async () => {
  const app = await start()
  const [ada, adaElsewhere, bob] = [app.open({ id: 1 }), app.open({ id: 1 }), app.open({ id: 2 })]
  const { data } = await adaElsewhere.$query.cart()
  await ada.$mutate.changeCart({ albumId: 1, by: 2 })
  await vi.waitFor(() =>
    expect(data.value).toMatchObject([{ quantity: 2, album: { title: 'Album' } }]),
  )
  expect((await bob.$query.cart()).data.value).toEqual([])
  await expect(bob.albums.delete(1)).rejects.toMatchObject({ code: 'access_denied' })
  await expect(app.open().todos.create({ title: ' ' })).rejects.toThrow('A to-do needs a title.')
})

it('has a hooksForTable that skips undefined handlers, and returns what removes the others', async () => {
  const handler = vi.fn()
  let remove
  const app = await start(() => {
    remove = hooksForTable(schema.artists, {
      'index.get.before': handler,
      'index.get.after': undefined,
    })
  })
  expect(await app.open().artists.findMany()).toHaveLength(1)
  remove()
  await app.open().artists.findMany()
  expect(handler).toHaveBeenCalledOnce()
})

it('gives a component the store that was opened last', async () => {
  ;(await start()).open()
  const component = {
    async setup() {
      const { data } = await useStore().artists.query(q => q.first(1))
      return () => h('p', data.value.name)
    },
  }
  expect(await renderToString(createSSRApp(component))).toBe('<p>Artist</p>')
})
