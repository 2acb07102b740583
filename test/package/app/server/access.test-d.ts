import { sql } from 'drizzle-orm'
import { expectTypeOf } from 'vitest'
import { posts } from './database/schema'

defineAccess(posts, {
  read: ({ user }) => {
    expectTypeOf(user).toEqualTypeOf<{ id: number; plan: 'free' | 'paid'; token: string } | null>()
    return or(eq('state', 'draft'), exists('author', eq('name', 'Ada')))
  },
  create: ({ user }) => user && eq('authorId', user.id),
  update: sql`1 = 1`,
  delete: false,
  hidden: ['cover'],
  readOnly: ({ user }) => (user ? [] : ['title']),
})

// @ts-expect-error a field of another table
defineAccess(posts, { read: eq('name', 'Ada') })
// @ts-expect-error there may be no user
defineAccess(posts, { read: ({ user }) => eq('authorId', user?.id) })
// @ts-expect-error not a relation
defineAccess(posts, { read: exists('owner') })
// @ts-expect-error not a field
defineAccess(posts, { hidden: ['password'] })
// @ts-expect-error rules are synchronous
defineAccess(posts, { read: async () => true })
