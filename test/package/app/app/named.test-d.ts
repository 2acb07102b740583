import { expectTypeOf } from 'vitest'

const store = useStore()

expectTypeOf(await store.$mutate.renameUser({ id: 1 })).toEqualTypeOf<{
  user: { id: number; name: string; email: string | null }
  comments: { id: string; postId: number; isHidden: boolean }[]
  now: Date
}>()
expectTypeOf(await store.$mutate.ping()).toEqualTypeOf<string>()
// @ts-expect-error not a number
store.$mutate.renameUser({ id: '1' })
// @ts-expect-error it needs arguments
store.$mutate.renameUser()
// @ts-expect-error no such mutator
store.$mutate.nope()

expectTypeOf(
  await store.$transaction(async tx => (await tx.users.create({ name: 'a' })).id),
).toEqualTypeOf<number>()
// @ts-expect-error the name is required
store.$transaction(tx => tx.users.create({}))

const [post] = (await store.$query.byAuthor(() => ({ id: 1 }))).data.value!
expectTypeOf([post!.title, post!.author!.name]).toEqualTypeOf<string[]>()
// @ts-expect-error not among its columns
void post!.state
expectTypeOf(store.$query.me().data.value?.email).toEqualTypeOf<string | null | undefined>()
// @ts-expect-error not a number
store.$query.byAuthor({ id: '1' })

const form = await store.users.updateForm(1)
expectTypeOf([form.name, (await form.$submit()).name]).toEqualTypeOf<string[]>()
expectTypeOf(store.users.createForm().$errors.name).toEqualTypeOf<string | undefined>()
// @ts-expect-error not a field
store.users.createForm({ omit: ['nope'] })

expectTypeOf(
  (await store.comments.update({ id: 'a', isOpen: true })).isOpen,
).toEqualTypeOf<boolean>()
// @ts-expect-error not a collection
defineCollections({ nope: {} })
