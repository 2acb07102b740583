import { describe, expect, it } from 'vitest'
import { computed, ref } from 'vue'
import { namedQueries } from '../../../src/runtime/client/features/named-queries/named-queries'
import { eq } from '../../../src/runtime/model/conditions/operators'
import { posts, users } from '../../fixtures/blog'
import { openClient } from '../../support/client'
import { startServer } from '../../support/server'

async function start(query = () => {}) {
  const server = await startServer({ queries: { chosen: { query } } })
  await server.db.insert(users).values({ name: 'Ada' })
  await server.db.insert(posts).values(['a', 'b', 'c'].map(title => ({ title })))
  return { server, ...openClient(server, { features: [namedQueries()] }) }
}

class PostId {
  #id = 3
  valueOf() {
    return this.#id
  }
}

const NO_KEYS = {
  'a ref': ref(3),
  'a computed ref': computed(() => 3),
  'a getter': () => 3,
  'a promise': Promise.resolve(3),
  NaN: Number.NaN,
  'empty text': '',
  true: true,
  'an instance of a class': new PostId(),
  'a ref as "key"': { key: ref(3) },
  'a getter as "key"': { key: () => 3 },
  'a ref in a condition': { where: eq('id', ref(3)) },
  'a ref as "enabled"': { enabled: ref(false) },
  'a getter as "enabled"': { enabled: () => false },
  'a ref in "params"': { params: { id: ref(3) } },
  'text as "params"': { params: 'id=3' },
  'a misspelt option': { wehre: eq('id', 3) },
}
const REFUSAL = { code: expect.stringMatching(/^invalid_(?:key|query)$/) }

describe('first', () => {
  it.each(Object.entries({ ...NO_KEYS, 'a field': { id: 3 } }))(
    'refuses %s everywhere',
    async (_, given) => {
      const { store } = await start(({ q }) => q.posts.first(given))
      await store.posts.findMany()
      const { data, error } = await store.posts.query(q => q.first(given))
      expect([data.value, error.value]).toMatchObject([null, REFUSAL])
      await expect(store.posts.findFirst(given)).rejects.toMatchObject(REFUSAL)
      expect(() => store.posts.peekFirst(given)).toThrow(expect.objectContaining(REFUSAL))
      await expect(store.$transaction(tx => tx.posts.findFirst(given))).rejects.toMatchObject(
        REFUSAL,
      )
      const named = await store.$query.chosen()
      expect([named.data.value, named.error.value]).toMatchObject([null, REFUSAL])
    },
  )

  it('refuses a row, even one without fields', async () => {
    const { store } = await start()
    const row = await store.posts.findFirst(3)
    await expect(store.posts.findFirst(row)).rejects.toThrow('"id" is a field')
    const bare = await store.posts.findFirst({ key: 3, columns: mapToFalse(row) })
    await expect(store.posts.findFirst(bare)).rejects.toThrow('of a row the key')
  })

  it.each([
    [[undefined], null],
    [[null], null],
    [[{ key: undefined }], null],
    [[3], 3],
    [[], 1],
  ])('in a named query and a transaction, with the arguments %j gives %j', async (args, id) => {
    const { store } = await start(({ q }) => q.posts.first(...args))
    const { data, error } = await store.$query.chosen()
    expect([data.value?.id ?? null, error.value]).toEqual([id, null])
    await store.posts.findMany()
    expect((await store.$transaction(tx => tx.posts.findFirst(...args)))?.id ?? null).toBe(id)
  })
})

function mapToFalse(row) {
  return Object.fromEntries(Object.keys(row).map(name => [name, false]))
}

it('a list and a count refuse what is no options, and options of each other', async () => {
  const { store, network } = await start()
  for (const given of [ref({ limit: 1 }), () => ({ limit: 1 }), 3, { take: 1 }]) {
    await expect(store.posts.findMany(given)).rejects.toMatchObject(REFUSAL)
    await expect(store.posts.count(given)).rejects.toMatchObject(REFUSAL)
  }
  await expect(store.posts.findMany({ groupBy: 'title' })).rejects.toThrow(
    '"groupBy" is not an option',
  )
  expect(network.requests).toEqual([])
})

describe('a write', () => {
  it('sends nothing for what is no key', async () => {
    const { store, network } = await start()
    const user = await store.users.findFirst(1)
    for (const given of [...Object.values(NO_KEYS), { id: ref(3) }, { id: true }, user]) {
      await expect(store.posts.delete(given)).rejects.toMatchObject(REFUSAL)
      await expect(store.posts.deleteMany([2, given])).rejects.toMatchObject(REFUSAL)
      await expect(store.posts.update({ id: 1, title: 'z' }, { key: given })).rejects.toMatchObject(
        REFUSAL,
      )
      await expect(store.posts.update({ id: given, title: 'z' })).rejects.toMatchObject(REFUSAL)
    }
    expect(network.requests).toHaveLength(1)
  })

  it('refuses an unknown option by name, and a ref as an option', async () => {
    const { store, network } = await start()
    const row = await store.posts.findFirst(1)
    const calls = [
      options => store.posts.create({ title: 'd' }, options),
      options => store.posts.updateMany([{ id: 1, title: 'z' }], options),
      options => row.$update({ title: 'z' }, options),
      options => row.$delete(options),
      options => store.$transaction(tx => tx.posts.update({ id: 1, title: 'z' }, options)),
      options => store.$transaction(tx => tx.posts.delete(1, options)),
    ]
    for (const call of calls) {
      await expect(call({ skipCache: true })).rejects.toThrow('"skipCache" is not an option')
      await expect(call({ optimistic: ref(false) })).rejects.toThrow('"optimistic" is')
    }
    await expect(store.posts.delete(1, { key: 2 })).rejects.toThrow('"key" is not an option')
    expect(network.requests).toHaveLength(1)
  })
})
