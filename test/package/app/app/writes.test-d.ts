import { expectTypeOf } from 'vitest'

const store = useStore()
const { users, posts, comments, likes } = store

const post = await posts.create(
  { authorId: 1, title: 'Hello', cover: new Uint8Array() },
  { optimistic: false },
)
expectTypeOf(post.createdAt).toEqualTypeOf<Date>()
expectTypeOf(post.$isOptimistic).toEqualTypeOf<boolean>()
expectTypeOf((await post.$update({ state: 'published' })).id).toEqualTypeOf<number>()
expectTypeOf((await users.updateMany([{ id: 1, email: null }]))[0]!.name).toEqualTypeOf<string>()
posts.update({ ...post, title: 'Again' })
posts.update({ title: 'Again' }, { key: post.$key })
posts.deleteMany([post, 2, { id: 3 }])
likes.delete('1::a')
likes.findFirst([1, 'a'])
likes.findMany({ keys: [{ userId: 1, commentId: 'a' }] })
store.$cache.writeItem({ collection: 'users', key: 1, item: { name: 'Ada' } })

// Items
// @ts-expect-error a required field is missing
posts.create({ title: 'Hello' })
// @ts-expect-error an unknown field
users.create({ name: 'Ada', age: 36 })
// @ts-expect-error NULL in a NOT NULL field
users.createMany([{ name: null }])
// @ts-expect-error not a member
post.$update({ state: 'gone' })
// @ts-expect-error an unknown field
users.update({ id: 1, nmae: 'Ada' })
// @ts-expect-error a field of another collection
store.$cache.writeItem({ collection: 'users', key: 1, item: { title: 'Hello' } })
// @ts-expect-error a view is read-only
store.names.create({ name: 'Ada' })
// @ts-expect-error a view is read-only
store.names.delete({ name: 'Ada' })

// Keys
// @ts-expect-error the key is missing
users.update({ name: 'Ada' })
// @ts-expect-error a boolean for a number
users.findFirst(true)
// @ts-expect-error a number for text
comments.delete(1)
// @ts-expect-error a number for text, in a list
comments.findMany({ keys: [1] })
// @ts-expect-error a part is missing
likes.delete({ userId: 1 })
// @ts-expect-error the parts are swapped
likes.findFirst(['a', 1])
// @ts-expect-error a view has no key
store.names.findFirst('Ada')
// @ts-expect-error a view has no key
store.names.findFirst({ key: 'Ada' })
