import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { describe, expect, it } from 'vitest'
import { computed, reactive, ref, watch } from 'vue'
import { UNSUPPORTED } from '../../src/runtime/model/unsupported-members'
import { eq } from '../../src/runtime/model/conditions/operators'
import * as autoImports from '../../src/runtime/vue/rstore-imports'
import { posts, users } from '../fixtures/blog'
import { ids, openClient, titles } from '../support/client'
import { muted } from '../support/console'
import { httpError, startServer } from '../support/server'

async function start(options = {}) {
  const server = await startServer()
  await server.db.insert(users).values({ name: 'Ada' })
  await server.db.insert(posts).values(['a', 'b', 'c'].map((title, views) => ({ title, views })))
  return { server, ...openClient(server, options) }
}

describe('subscribe', () => {
  it.each([
    ['a condition', { where: eq('views', 1) }, [2]],
    ['a key', 3, [3]],
    ['a key in options', { key: 3 }, [3]],
    ['nothing', undefined, [1, 2, 3]],
  ])('takes %s in a call of q itself', async (_, given, expected) => {
    const { server, store, quiet } = await start()
    const { unsubscribe, meta } = store.posts.subscribe(q => q(given))
    await quiet()
    for (const id of [1, 2, 3]) await server.patch(`posts/${id}`, { title: 'new' })
    await quiet()
    expect([ids(store.posts.peekMany()), meta.value]).toEqual([expected, {}])
    await expect(unsubscribe()).resolves.toBeUndefined()
  })

  it('warns once when the server refuses', async () => {
    const { server, store, quiet } = await start()
    const warn = muted('warn')
    server.hook('index.get.before', () => Promise.reject(httpError(403, 'Members only')))
    store.posts.subscribe(q => q.many())
    await quiet()
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/"posts" was refused.*Members only/)]])
  })
})

describe('$collection', () => {
  it.each([
    ['a ref', name => name],
    ['a getter', name => () => name.value],
  ])('follows %s', async (_, wrap) => {
    const { server, store, quiet } = await start()
    const name = ref('posts')
    const collection = store.$collection(wrap(name))
    const { data } = await collection.liveQuery(q => q.many())
    const first = computed(() => collection.peekFirst(1)?.$collection)
    expect([titles(data.value), first.value]).toEqual([['a', 'b', 'c'], 'posts'])

    name.value = 'users'
    await collection.create({ name: 'Bob' })
    await quiet()
    await server.post('users', { name: 'Cy' })
    await quiet()
    expect([data.value.map(user => user.name), first.value]).toEqual([
      ['Ada', 'Bob', 'Cy'],
      'users',
    ])
  })
})

describe('a query', () => {
  it('gives a page at once, which then fills', async () => {
    const { store } = await start()
    const query = await store.posts.query(q => q.many({ pageIndex: 0, pageSize: 1, dedupe: false }))
    const more = query.fetchMore({ pageIndex: 2, meta: {} })
    const shown = computed(() => [ids(more.page.data), more.page.loading])
    expect([more.page.index, shown.value]).toEqual([2, [[], true]])
    expect((await more).page).toBe(more.page)
    expect(shown.value).toEqual([[3], false])
    expect({ ...query.mainPage }).toMatchObject({ id: '0', main: true, data: [{ id: 1 }] })
    expect([more.page.main, query.meta.value]).toEqual([false, {}])
  })

  it('gives its members at once from refresh', async () => {
    const { store } = await start()
    const query = await store.posts.query(q => q.many())
    const refreshed = query.refresh()
    expect(refreshed.data).toBe(query.data)
    await refreshed
  })
})

describe('a write', () => {
  it('shows the fields of "optimistic" until the answer, and does not send them', async () => {
    const { store, network } = await start()
    const { data } = await store.posts.query(q => q.many())
    const optimistic = { views: 7, full: true, id: 99 }
    const writes = [
      store.posts.update({ id: 1, title: 'z' }, { optimistic }),
      store.posts.create({ title: 'd' }, { optimistic }),
    ]
    expect([data.value[0], data.value[3]]).toMatchObject([
      { id: 1, title: 'z', views: 7, full: true },
      { title: 'd', views: 7, full: true },
    ])
    await Promise.all(writes)
    await network.quiet()
    expect(data.value.map(({ id, views, full }) => [id, views, full])).toEqual([
      [1, 0, undefined],
      [2, 1, undefined],
      [3, 2, undefined],
      [4, 0, undefined],
    ])
  })

  it('works as a listener or a callback', async () => {
    const { store } = await start()
    const { $delete } = await store.posts.findFirst(1)
    await $delete(new Event('click'))
    await Promise.all([2].map(store.posts.delete))
    expect(ids(await store.posts.findMany())).toEqual([3])
  })
})

describe('a row', () => {
  it("has rstore's members, also without its key and behind a reactive proxy", async () => {
    const { store } = await start({ freeze: false })
    const row = reactive(await store.posts.findFirst({ key: 2, columns: { title: true } }))
    expect([row.$collection, row.$getKey(), row.$raw()]).toEqual(['posts', 2, { title: 'b' }])
    const form = await row.$updateForm({ defaultValues: () => ({ views: 9 }) })
    expect(await form.$submit()).toMatchObject({ id: 2, title: 'b', views: 9 })
    expect(await row.$update({ title: 'z' })).toMatchObject({ id: 2, title: 'z' })
  })

  it('stays a plain object', async () => {
    const { store } = await start()
    const row = await store.posts.findFirst({ key: 2, columns: { title: true } })
    expect(Object.getPrototypeOf(row)).toBe(Object.prototype)
    expect([structuredClone(row), inspect(row)]).toStrictEqual([{ title: 'b' }, "{ title: 'b' }"])
  })

  it('has the key that getKey gives', async () => {
    const { store } = await start()
    const label = await store.labels.create({ scope: 'a', name: 'b' })
    expect([label.$getKey(), store.labels.getKey({ ...label })]).toEqual(['a::b', 'a::b'])
    expect([store.posts.getKey({ id: 0 }), store.posts.getKey({})]).toEqual([0, undefined])
  })
})

describe('$cache', () => {
  it("writes, reads and clears by rstore's collections", async () => {
    const { store, network } = await start()
    const { $cache } = store
    const collection = store.$collections.find(({ name }) => name === 'posts')
    const rows = (await store.posts.findMany()).map(post => ({ ...post, id: post.id + 10 }))
    await store.users.findMany()
    $cache.clearCollection({ collection })
    $cache.writeItems({
      collection,
      items: rows.map(value => ({ key: collection.getKey(value), value })),
    })

    expect($cache.readItem({ collection, key: 12 })).toEqual(rows[1])
    expect($cache.readItem({ collection, key: 1 })).toBeUndefined()
    expect(ids($cache.readItems({ collection }))).toEqual([11, 12, 13])
    expect(ids($cache.readItems({ collection, keys: [13, 5, 11] }))).toEqual([13, 11])
    expect(ids($cache.readItems({ collection, filter: post => post.views, limit: 1 }))).toEqual([
      12,
    ])
    expect([store.users.peekMany().length, network.requests.length]).toEqual([1, 2])
    expect(() => $cache.readItems({ collection, marker: 'a' })).toThrow('"marker" is not an option')
  })

  it('tells a pair from a row whose fields are named key and value', async () => {
    const fields = { key: { type: 'text' }, value: { type: 'json' } }
    const manifest = { dialect: 'sqlite', collections: { settings: { fields, key: ['key'] } } }
    const { store } = await start({ manifest })
    const rows = [
      { key: 'a', value: { key: 'a' } },
      { key: 'b', value: 2 },
    ]
    store.$cache.writeItems({
      collection: 'settings',
      items: [rows[0], { key: 'b', value: rows[1] }],
    })
    expect(store.settings.peekMany()).toEqual(rows)
  })
})

describe('what is not supported', () => {
  const manual = readFileSync(new URL('../../docs/from-rstore.md', import.meta.url), 'utf8')
  const listed = manual
    .split('## What throws')[1]
    .split('\n')
    .filter(line => line.startsWith('| `'))
    .map(line => line.slice(2, -2).replaceAll(/[`,]/g, '').split(' | '))
  const members = listed.filter(cells => cells.length === 3)

  it('is exactly what the manual lists', () => {
    const table = Object.entries(UNSUPPORTED).flatMap(([owner, groups]) => {
      return Object.entries(groups).map(([instead, names]) => [owner, names, instead])
    })
    expect(members).toEqual(table)
  })

  it('throws its name and what to use instead', async () => {
    const { store } = await start()
    const { pages, data } = await store.posts.query(q => q.many())
    const [collection, page, row] = [store.$collections[0], pages.value[0], data.value[0]]
    const owners = { store, $cache: store.$cache, collection, page, row }
    for (const [owner, names, instead] of members) {
      for (const name of names.split(' ')) {
        expect(() => owners[owner][name]).toThrow(
          `${owner}.${name} is not supported. Use ${instead}.`,
        )
      }
    }
    for (const owner of Object.values(owners)) {
      expect(inspect({ ...owner })).not.toContain('$layer')
      expect(() => watch(ref(owner), () => {}, { deep: true })()).not.toThrow()
      expect(() => [inspect(owner, { showHidden: true }), JSON.stringify(owner)]).not.toThrow()
    }
  })

  it('includes the auto-imports that the manual lists', () => {
    const { RStoreSchema, ...functions } = autoImports
    for (const name in RStoreSchema) functions[`RStoreSchema.${name}`] = RStoreSchema[name]
    const imports = listed.filter(cells => cells.length === 2)
    expect(imports.map(([name]) => name).sort()).toEqual(Object.keys(functions).sort())
    for (const [name, instead] of imports) {
      expect(functions[name]).toThrow(`${name} is not supported. Use ${instead}.`)
    }
  })
})
