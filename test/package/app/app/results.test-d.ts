import type { StoreError } from 'nuxt-drizzle-store'
import { expectTypeOf } from 'vitest'

/** A result without the rows' `$` members and `readonly`, to compare with a plain type. */
type Data<T> = T extends Date | Uint8Array
  ? T
  : T extends (infer TItem)[]
    ? Data<TItem>[]
    : T extends object
      ? { -readonly [TName in keyof T as Exclude<TName, `$${string}`>]: Data<T[TName]> }
      : T
declare function dataOf<T>(result: T): Data<Awaited<T>>

type User = { id: number; name: string; email: string | null }
type Comment = { id: string; postId: number; isHidden: boolean; isOpen: boolean }
type Post = {
  id: number
  authorId: number
  title: string
  state: 'draft' | 'published'
  createdAt: Date
  tags: string[] | null
  views: bigint | null
  cover: Uint8Array | null
}

const store = useStore()
const { users, posts, comments } = store
declare const flag: boolean

// Rows
expectTypeOf<Exclude<keyof typeof store, `$${string}`>>().toEqualTypeOf<
  'users' | 'posts' | 'comments' | 'likes' | 'topics' | 'postTopics' | 'names'
>()
expectTypeOf(dataOf(posts.findMany())).toEqualTypeOf<Post[]>()
expectTypeOf(dataOf(users.findFirst(1))).toEqualTypeOf<User | null>()
expectTypeOf(dataOf(users.peekMany({ where: eq('id', 1) }))).toEqualTypeOf<User[]>()
expectTypeOf(dataOf(store.$collection('comments').peekFirst('a'))).toEqualTypeOf<Comment | null>()
expectTypeOf(dataOf(store.names.findMany())).branded.toEqualTypeOf<{ name: string }[]>()
// @ts-expect-error an unknown collection
store.$collection('app_user')
// @ts-expect-error rows are immutable
users.peekMany()[0]!.name = 'Ada'

// Queries
const query = users.query(q => q.many({ columns: { id: true } }))
expectTypeOf(dataOf(query.data.value)).toEqualTypeOf<{ id: number }[]>()
expectTypeOf(query.loading.value).toEqualTypeOf<boolean>()
expectTypeOf(query.error.value).toEqualTypeOf<StoreError | null>()
expectTypeOf(query.error.value!.statusCode).toEqualTypeOf<number>()
expectTypeOf(dataOf(query.pages.value[0]!.data)).toEqualTypeOf<{ id: number }[]>()
const live = await users.liveQuery(q => q.first({ key: 1, include: { posts: true } }))
expectTypeOf(dataOf(live.data.value!.posts)).toEqualTypeOf<Post[]>()
// @ts-expect-error not a request
users.query(() => ({ limit: 1 }))
// @ts-expect-error an unknown option
users.findMany({ limt: 1 })
// @ts-expect-error an unknown policy
users.findMany({ fetchPolicy: 'network-only' })

// Includes
const ids = { columns: { id: true } } as const
// A junction implies this relation.
expectTypeOf(dataOf(posts.findMany({ ...ids, include: { topics: true } }))).toEqualTypeOf<
  { id: number; topics: { name: string }[] }[]
>()
expectTypeOf(
  dataOf(posts.peekFirst({ ...ids, include: { author: true, comments: true } })),
).toEqualTypeOf<{ id: number; author: User | null; comments: Comment[] } | null>()
expectTypeOf(
  dataOf(
    users.findMany({
      ...ids,
      include: { posts: { limit: 1, columns: { title: true }, include: { comments: ids } } },
    }),
  ),
).toEqualTypeOf<
  { id: number; posts: { title: string; comments: { id: string; isOpen: boolean }[] }[] }[]
>()
expectTypeOf(
  dataOf(users.peekMany({ include: { posts: { comments: true } } })[0]!.posts[0]!.comments),
).toEqualTypeOf<Comment[]>()
expectTypeOf(
  dataOf(
    comments.findMany({ params: { ...ids, with: { post: { ...ids, with: { author: true } } } } }),
  ),
).toEqualTypeOf<
  { id: string; isOpen: boolean; post: { id: number; author: User | null } | null }[]
>()
expectTypeOf(
  dataOf(
    posts.findMany({ ...ids, include: { author: true }, params: { with: { comments: true } } }),
  ),
).toEqualTypeOf<{ id: number; comments: Comment[] }[]>()
expectTypeOf(dataOf(users.peekMany({ include: { posts: flag } })[0]!.posts)).toEqualTypeOf<
  Post[] | undefined
>()
// @ts-expect-error an unknown relation
users.findMany({ include: { comments: true } })
// @ts-expect-error an unknown relation beside a known one
users.findMany({ include: { posts: true, comments: true } })
// @ts-expect-error an unknown nested relation
users.findMany({ include: { posts: { include: { author: true, likes: true } } } })
// @ts-expect-error an unknown relation in the short form
users.findMany({ include: { posts: { author: true, likes: true } } })
// @ts-expect-error an unknown relation in params
users.findMany({ params: { with: { posts: true, comments: true } } })
// @ts-expect-error a collection without relations
store.likes.findMany({ include: { user: true } })

// Columns
expectTypeOf(dataOf(users.findMany({ columns: { email: false } }))).toEqualTypeOf<
  { id: number; name: string }[]
>()
expectTypeOf(dataOf(users.findMany({ columns: { id: true, name: flag } }))).toEqualTypeOf<
  { id: number; name?: string }[]
>()
expectTypeOf(dataOf(users.findMany({ columns: { email: flag } }))).toEqualTypeOf<Partial<User>[]>()
// @ts-expect-error an unknown column beside a known one
users.findMany({ columns: { id: true, nmae: true } })
// @ts-expect-error an unknown column in params
users.findMany({ params: { columns: { id: true, nmae: true } } })
users.findMany({
  // @ts-expect-error an unknown column in a nested include
  include: { posts: { include: { comments: { columns: { id: true, title: true } } } } },
})

// Local functions
users.findMany({
  filter: user => expectTypeOf(dataOf(user)).toEqualTypeOf<User>(),
  sort: (a, b) => a.name.localeCompare(b.name),
})
users.query(q =>
  q.many({
    filter: user => expectTypeOf(dataOf(user)).toEqualTypeOf<{ id: number; posts: Post[] }>(),
    include: { posts: true },
    columns: { id: true },
  }),
)
// @ts-expect-error a column that was not selected
users.findMany({ columns: { id: true }, sort: (a, b) => a.name.length - b.id })
