import { expectTypeOf } from 'vitest'

declare global {
  interface RstoreDrizzleExtras {
    likes: { score: number }
  }
}

const store = useStore()
const { posts, likes, $cache } = store

posts.subscribe(q => q({ where: eq('id', 1) }))
posts.subscribe(q => q(1))
// @ts-expect-error not a field
posts.subscribe(q => q({ where: eq('nope', 1) }))

expectTypeOf(store.$collection(ref('users' as const)).peekFirst(1)!.name).toEqualTypeOf<string>()
expectTypeOf(store.$collection(() => 'users').peekFirst(1)!.name).toEqualTypeOf<string>()

const query = posts.query(q => q.many({ pageSize: 2, dedupe: false }))
expectTypeOf(query.fetchMore({ pageIndex: 1 }).page.data[0]!.title).toEqualTypeOf<string>()
expectTypeOf(query.mainPage.data[0]!.title).toEqualTypeOf<string>()

const post = await posts.create({ authorId: 1, title: 'a' }, { optimistic: { state: 'draft' } })
expectTypeOf(post.$collection).toEqualTypeOf<'posts'>()
expectTypeOf((await post.$updateForm({ optimistic: false })).title).toEqualTypeOf<string>()
posts.findFirst(post.$getKey())
// @ts-expect-error not a field
post.$update({ title: 'b' }, { optimistic: { nope: 1 } })

$cache.writeItems({ collection: 'users', items: [{ key: 1, value: { name: 'Ada' } }] })
expectTypeOf($cache.readItem({ collection: 'users', key: 1 })!.name).toEqualTypeOf<string>()
const collection = store.$collections.find(each => each.name === 'users')!
expectTypeOf($cache.readItems({ collection })[0]!.name).toEqualTypeOf<string>()
$cache.clearCollection({ collection })

const [like] = await likes.findMany({ orderBy: ['score.desc', 'userId'] })
expectTypeOf(like!.score).toEqualTypeOf<number | undefined>()
likes.findMany({ params: { orderBy: ['score.desc'] } })
// @ts-expect-error a misspelt extra
likes.findMany({ orderBy: 'scroe.desc' })
// @ts-expect-error an extra of another collection
posts.findMany({ orderBy: 'score.desc' })
