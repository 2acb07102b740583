import { createStore } from 'nuxt-drizzle-store/client'
import { expectTypeOf } from 'vitest'

const store = useStore()

expectTypeOf(store.$session.user).toEqualTypeOf<{ id: number; plan: 'free' | 'paid' } | null>()

expectTypeOf(await store.posts.count()).toEqualTypeOf<number>()
expectTypeOf(await store.posts.max('createdAt')).toEqualTypeOf<Date | null>()
expectTypeOf(
  (await store.posts.count({ groupBy: 'authorId' }))[0]!.group.authorId,
).toEqualTypeOf<number>()
expectTypeOf(store.posts.query(q => q.sum('views')).data.value).toEqualTypeOf<bigint | null>()
// @ts-expect-error not a number
store.posts.sum('createdAt')
// @ts-expect-error not a field
store.posts.preload({ orderBy: 'nope' })

const list = useVirtualQuery(store.posts, {
  scrollElement: null,
  estimateSize: 40,
  query: { include: { author: true }, orderBy: 'title' },
})
expectTypeOf(list.items.value[0]!.row.author!.name).toEqualTypeOf<string>()
// @ts-expect-error not a field
useVirtualQuery(store.posts, { scrollElement: null, estimateSize: 40, query: { orderBy: 'nope' } })

expectTypeOf(
  (await (await createStore({ url: '/api' })).users.findMany())[0]!.name,
).toEqualTypeOf<string>()
