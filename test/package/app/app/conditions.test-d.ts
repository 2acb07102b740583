const { users, posts } = useStore()
declare const search: string | undefined

posts.findMany({
  where: and(
    eq('state', 'draft'),
    gt('createdAt', new Date()),
    search ? like('title', search) : undefined,
  ),
})
posts.findMany({
  where: or(
    inArray('id', [1, 2]),
    not(between('views', 1n, 5n)),
    isNull('cover'),
    arrayContains('tags', ['a']),
    eq('tags', ['a']),
  ),
})
posts.findMany({ where: { operator: 'eq', field: 'id', value: 1 } })
users.findMany({
  where: and(
    ilike('email', '%@%'),
    exists('posts'),
    not(exists('posts', exists('comments', eq('isHidden', true)))),
  ),
})
users.findMany({
  where: search ? eq('name', search) : undefined,
  orderBy: ['name.desc', 'id'],
  params: { orderBy: 'email.asc', own: 1 },
})
users.findMany({
  include: {
    posts: {
      where: eq('state', 'draft'),
      orderBy: ['title.asc'],
      limit: 3,
      include: { comments: { where: eq('isHidden', false) } },
    },
  },
})

// Fields
// @ts-expect-error an unknown field
users.findMany({ where: eq('nmae', 'Ada') })
// @ts-expect-error the SQL name
users.findMany({ where: isNull('full_name') })
// @ts-expect-error unknown, in and
users.findMany({ where: and(eq('id', 1), eq('nmae', 'Ada')) })
// @ts-expect-error unknown, in or and not
users.findMany({ where: or(eq('id', 1), not(and(isNull('nmae')))) })
// @ts-expect-error of the outer collection, in exists
users.findMany({ where: exists('posts', eq('name', 'Ada')) })
// @ts-expect-error unknown, in params
users.findFirst({ params: { where: eq('nmae', 'Ada') } })
// @ts-expect-error unknown, in a live query
users.liveQuery(q => q.many({ where: eq('nmae', 'Ada') }))
// @ts-expect-error unknown, in a subscription
users.subscribe(q => q.many({ where: eq('nmae', 'Ada') }))
// @ts-expect-error of the outer collection, in an include
users.findMany({ include: { posts: { where: eq('name', 'Ada') } } })
// @ts-expect-error of the outer collection, in a nested include
users.findMany({ include: { posts: { include: { comments: { where: eq('title', 'a') } } } } })

// Values
// @ts-expect-error text for a number
users.findMany({ where: eq('id', '1') })
// @ts-expect-error text for a date
posts.findMany({ where: gt('createdAt', '2030-01-01') })
// @ts-expect-error not a member
posts.findMany({ where: inArray('state', ['draft', 'gone']) })
// @ts-expect-error the end of a range
posts.findMany({ where: between('id', 1, '2') })
// @ts-expect-error a member of an array
posts.findMany({ where: arrayOverlaps('tags', [1]) })
// @ts-expect-error the type of the condition beside it
users.findMany({ where: and(eq('id', 1), eq('name', 1)) })
// @ts-expect-error deep in exists
users.findMany({ where: not(exists('posts', or(exists('comments', eq('isHidden', 'no'))))) })
// @ts-expect-error in a short nested include
users.findMany({ include: { posts: { comments: { where: eq('isHidden', 0) } } } })

// Operators
// @ts-expect-error a pattern for a number
users.findMany({ where: like('id', '1%') })
// @ts-expect-error a pattern for a date, in not
posts.findMany({ where: not(ilike('createdAt', '2030%')) })
// @ts-expect-error an array operator for text
users.findMany({ where: arrayContains('name', ['a']) })
// @ts-expect-error an unknown operator
users.findMany({ where: { operator: 'equals', field: 'id', value: 1 } })
// @ts-expect-error an unknown relation
users.findMany({ where: and(exists('comments')) })

// Order
// @ts-expect-error an unknown field
users.findMany({ orderBy: ['nmae.asc'] })
// @ts-expect-error an unknown direction
users.findMany({ params: { orderBy: ['name.down'] } })
// @ts-expect-error a field of the outer collection
users.findMany({ include: { posts: { orderBy: ['name.asc'] } } })
