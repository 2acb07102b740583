import { eq } from 'drizzle-orm'
import type { H3Event } from 'h3'
import {
  createMemoryPubSub,
  filterWhere,
  type SubscriptionUpdateMessage,
} from 'nuxt-drizzle-store/realtime'
import { expectTypeOf } from 'vitest'
import { posts, users } from './database/schema'

type User = { id: number; name: string; email: string | null }

hooksForTable(users, {
  'index.get.before': ({ event, transformQuery }) => {
    expectTypeOf(event).toEqualTypeOf<H3Event>()
    transformQuery(query => query.where(eq(users.id, 1)))
  },
  'index.get.after': ({ result }) => expectTypeOf(result).toEqualTypeOf<User[]>(),
  'index.post.before': ({ body }) => expectTypeOf(body.name).toEqualTypeOf<string | undefined>(),
  'item.patch.after': ({ previousRecord }) => expectTypeOf(previousRecord).toEqualTypeOf<User>(),
  'realtime.filter': ({ record, peer }) => {
    expectTypeOf(record).toEqualTypeOf<User>()
    expectTypeOf(peer.id).toEqualTypeOf<string>()
  },
})
rstoreDrizzleHooks.hook('item.delete.before', ({ key }) =>
  expectTypeOf(key).toEqualTypeOf<string>(),
)
allowTables([users, posts])
publishRstoreDrizzleRealtimeUpdate({ collection: users, type: 'deleted', record: { id: 1 } })
setRstoreDrizzlePubSub(createMemoryPubSub())
expectTypeOf(filterWhere).returns.toEqualTypeOf<boolean>()
expectTypeOf<SubscriptionUpdateMessage>().not.toBeAny()

// @ts-expect-error not a hook
hooksForTable(users, { 'index.put.before': () => {} })
// @ts-expect-error a field of another table
hooksForTable(users, { 'item.get.after': ({ result }) => result.title })
// @ts-expect-error not a hook
rstoreDrizzleHooks.hook('item.get', () => {})
// @ts-expect-error not a table
allowTables(['users'])
// @ts-expect-error not a number
publishRstoreDrizzleRealtimeUpdate({ collection: users, type: 'deleted', record: { id: '1' } })
// @ts-expect-error not a pub/sub
setRstoreDrizzlePubSub({})
