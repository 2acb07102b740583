import { eq as sqlEq, sql } from 'drizzle-orm'
import { expect, it } from 'vitest'
import {
  containsText,
  eq,
  gt,
  ilike,
  inArray,
  like,
  not,
  notInArray,
} from '../../src/runtime/model/conditions/operators'
import { field, ids, openClient, titles } from '../support/client'
import { insertAll } from '../support/database'
import { startServer } from '../support/server'

const range = count => Array.from({ length: count }, (_, n) => n + 1)

/** `blog` gives the database. */
export function describeOperations(blog) {
  it('takes the text of containsText as it is, as the client does', async () => {
    const server = await startServer({ database: blog() })
    const all = ['100% Wool', '100 x wool', 'a_b', 'axb', 'back\\slash']
    const { store } = openClient(server)
    await store.posts.createMany(all.map(title => ({ title })))
    for (const [text, found] of [
      ['0% w', all[0]],
      ['_', all[2]],
      ['\\', all[4]],
    ]) {
      const where = containsText('title', text)
      expect([
        titles(store.posts.peekMany({ where })),
        titles((await server.get('posts', { where })).body),
      ]).toEqual([[found], [found]])
    }
  })

  async function start(limits) {
    const server = await startServer({ database: blog(), limits })
    await server.post('users', { name: 'Ada', email: 'ada@example.com' })
    await server.post('users', { name: 'Bo', managerId: 1, role: 'admin' })
    return { server, ...blog(), ...blog().tables }
  }

  it('creates, reads, changes and deletes, in the names of exports and properties', async () => {
    const { server } = await start()
    const post = {
      id: 1,
      title: 'a',
      views: 0,
      rating: null,
      published: false,
      authorId: 2,
      publishedAt: null,
    }
    const previous = []
    server.hook('item.patch.after', ({ previousRecord }) => previous.push(previousRecord))
    expect((await server.post('posts', { title: 'a', authorId: 2 })).body).toEqual(post)
    expect((await server.patch('posts/1', { published: true })).body).toEqual({
      ...post,
      published: true,
    })
    expect((await server.patch('posts/1', { published: true })).status).toBe(200)
    expect(previous).toEqual([post, { ...post, published: true }])
    expect(
      (await server.get('users/2', { include: { manager: true, posts: { limit: 1 } } })).body,
    ).toMatchObject({ manager: { name: 'Ada' }, posts: [{ id: 1 }] })
    expect((await server.delete('posts/1')).body).toEqual({ ...post, published: true })
    expect(
      [
        await server.get('posts/1'),
        await server.patch('posts/1', { views: 1 }),
        await server.delete('posts/1'),
        await server.get('posts/99999999999'),
      ].map(answer => answer.status),
    ).toEqual([404, 404, 404, 404])
  })

  it('answers each of many concurrent writes with its own row', async () => {
    const { server, db, posts } = await start()
    const steps = []
    const frames = []
    server.hook('item.patch.after', ({ previousRecord, result }) =>
      steps.push([previousRecord.views, result.views]),
    )
    server.pubsub.subscribe(
      'update',
      ({ type, record }) => type === 'updated' && frames.push(record.views),
    )
    // Writes that go through different nodes meet only in the database.
    const other = await startServer({ database: blog() })
    other.hook('item.patch.after', ({ previousRecord, result }) =>
      steps.push([previousRecord.views, result.views]),
    )
    const nodeOf = n => (n % 2 ? server : other)

    const created = await Promise.all(
      range(30).map(n => nodeOf(n).post('posts', { title: `t${n}` })),
    )
    expect(created.map(({ body }) => body.title)).toEqual(range(30).map(n => `t${n}`))
    expect(await db.select().from(posts).orderBy(posts.id)).toEqual(
      created.map(({ body }) => body).sort((a, b) => a.id - b.id),
    )

    const updated = await Promise.all(
      range(30).map(views => nodeOf(views).patch('posts/1', { views })),
    )
    expect(updated.map(({ body }) => body.views)).toEqual(range(30))
    const chain = [0]
    for (let next; (next = steps.find(([before]) => before === chain.at(-1)));) chain.push(next[1])
    expect(chain).toHaveLength(31)
    expect(frames).toEqual(chain.filter(views => views % 2))

    const deleted = await Promise.all(range(6).map(n => nodeOf(n).delete('posts/2')))
    expect(deleted.map(({ status }) => status).sort()).toEqual([200, 404, 404, 404, 404, 404])
  })

  it("lets hooks use the app's own instance, and undoes none of the app's writes when one of its own fails", async () => {
    const { server, options, db, auditTrail } = await start()
    const note = () => options.useDrizzle().insert(auditTrail).values({ message: 'x' })
    for (const name of ['item.patch.before', 'item.patch.after']) server.hook(name, note)
    const answers = await Promise.all(
      range(10).flatMap(n => [
        server.patch('users/2', n % 2 ? { email: 'ada@example.com' } : { name: `n${n}` }),
        note().then(() => ({ status: 200 })),
      ]),
    )
    expect(answers.filter(({ status }) => status !== 200).map(({ status }) => status)).toEqual([
      409, 409, 409, 409, 409,
    ])
    expect(await db.select().from(auditTrail)).toHaveLength(25)
  })

  it('keeps to what a hook scopes, also where the patch takes the row out of it', async () => {
    const { server, users } = await start()
    for (const step of ['index.get', 'item.patch', 'item.delete']) {
      server.hook(
        `${step}.before`,
        ({ transformQuery }) =>
          transformQuery(q =>
            q
              .where(sqlEq(users.role, 'admin'))
              .extras({ loud: sql`upper(${users.name})`.as('loud') }),
          ),
        'users',
      )
    }
    expect((await server.get('users', { include: { manager: true } })).body).toMatchObject([
      { loud: 'BO', manager: null },
    ])
    expect(
      [await server.patch('users/1', { name: 'x' }), await server.delete('users/1')].map(
        answer => answer.status,
      ),
    ).toEqual([404, 404])
    expect((await server.patch('users/2', { role: 'member' })).body).toMatchObject({
      id: 2,
      role: 'member',
    })
  })

  it.each([
    ['a unique value', 'POST', 'users', { name: 'x', email: 'ada@example.com' }, 409, ['email']],
    ['a unique value in a patch', 'PATCH', 'users/2', { email: 'ada@example.com' }, 409, ['email']],
    ['a primary key', 'POST', 'users', { id: 1, name: 'x' }, 409, ['id']],
    [
      'a composite key',
      'POST',
      'follows',
      { followerId: 1, followeeId: 2 },
      409,
      ['followerId', 'followeeId'],
    ],
    ['a foreign key', 'POST', 'posts', { title: 'x', authorId: 99 }, 409, ['authorId']],
    ['a row that others refer to', 'DELETE', 'users/1', undefined, 409, undefined],
    ['a check', 'POST', 'posts', { title: 'x', views: -1 }, 422, ['views']],
    ['a length', 'POST', 'users', { name: '😀'.repeat(21) }, 422, ['name']],
    ['an enum', 'PATCH', 'users/1', { role: 'boss' }, 422, ['role']],
    ['a NUL character', 'POST', 'posts', { title: '\0' }, 422, ['title']],
  ])(
    'refuses a write against %s, and names the field',
    async (_, method, path, body, status, fields) => {
      const { server } = await start()
      await server.post('follows', { followerId: 1, followeeId: 2 })
      const answer = await server.call(method, path, { body })
      expect([answer.status, answer.body.data?.issues.map(issue => issue.field)]).toEqual([
        status,
        fields,
      ])
      expect(answer.body.message).not.toMatch(/_user|email_address|author_id|insert|constraint/i)
    },
  )

  it('understands what people put in a URL or a body, or refuses it', async () => {
    const { server } = await start()
    await server.post(
      'posts',
      '\uFEFF{"title":"é50%","views":3,"published":true,"publishedAt":"2030-01-02T00:30:00+01:00"}',
    )
    const found = async where => (await server.get('posts', { where })).body
    for (const where of [
      eq('views', '3'),
      gt('views', 2.5),
      inArray('views', [3, 1e15]),
      eq('published', 'true'),
      gt('publishedAt', '2030-01-01'),
      eq('publishedAt', '2030-01-01T23:30:00Z'),
      like('title', '_50%'),
      ilike('title', 'é%'),
      like('views', '3'),
    ]) {
      expect(ids(await found(where)), JSON.stringify(where)).toEqual([1])
    }
    for (const where of [eq('views', 2.5), gt('views', 1e30), eq('title', 'é50')]) {
      expect(await found(where)).toEqual([])
    }
    for (const where of [
      eq('views', '3 apples'),
      eq('published', 'yes'),
      gt('publishedAt', '01/02/2030'),
      gt('publishedAt', '2030-01-01T10:00'),
      eq('title', 'a\0'),
    ]) {
      expect(await found(where), JSON.stringify(where)).toMatchObject({
        statusCode: 400,
        message: expect.stringContaining(where.field),
      })
    }
  })

  it('tells all composite keys apart, and gives each direction of a junction its own rows', async () => {
    const { server } = await start()
    const parts = ['a::b', 'a', 'b::', 'a/b', '50%', 'a b', '日本語']
    const labels = parts.flatMap(scope =>
      parts.slice(0, 3).map(name => ({ scope, name, colour: JSON.stringify([scope, name]) })),
    )
    const { store } = openClient(server)
    await store.labels.createMany(labels)
    for (const label of labels) {
      expect(await store.labels.findFirst({ key: label, fetchPolicy: 'fetch-only' })).toEqual(label)
    }

    await store.follows.createMany([
      { followerId: 1, followeeId: 2, note: '1-2' },
      { followerId: 2, followeeId: 1, note: '2-1' },
    ])
    await store.follows.delete([2, 1])
    expect(
      await store.users.findMany({
        include: { following: { followee: true }, followers: true, reports: true },
      }),
    ).toMatchObject([
      { following: [{ note: '1-2', followee: { id: 2 } }], followers: [], reports: [{ id: 2 }] },
      { following: [], followers: [{ note: '1-2' }], reports: [] },
    ])
  })

  it('takes long lists of parents, keys and values', async () => {
    const { server, db, posts, comments, labels } = await start()
    const all = range(150)
    const odd = all.filter(n => n % 2)
    await insertAll(
      db,
      posts,
      all.map(id => ({ id, title: `"é'${id}`, authorId: id > 2 ? 1 : null })),
    )
    await insertAll(
      db,
      comments,
      all.map(id => ({ id, postId: id, body: 'x' })),
    )
    await insertAll(
      db,
      labels,
      all.map(n => ({ scope: `s${n % 3}`, name: String(n), colour: 'red' })),
    )
    const found = async (name, options) => (await server.get(name, options)).body

    expect(
      (await found('posts', { include: { comments: { limit: 2 } } })).map(post =>
        ids(post.comments),
      ),
    ).toEqual(all.map(id => [id]))
    expect(
      ids(
        await found('posts', {
          where: inArray(
            'title',
            odd.flatMap(id => [`"é'${id}`, 'none']),
          ),
        }),
      ),
    ).toEqual(odd)
    expect(ids(await found('posts', { where: notInArray('id', all.slice(2)) }))).toEqual([1, 2])
    // NULL is neither in a list nor outside it.
    expect(
      ids(await found('posts', { where: not(inArray('authorId', all.slice(1))), limit: 1 })),
    ).toEqual([3])
    const keys = all.map(n => ({ scope: `s${n % 2 ? n % 3 : (n + 1) % 3}`, name: String(n) }))
    expect(
      field('name')(await found('labels', { keys }))
        .map(Number)
        .sort((a, b) => a - b),
    ).toEqual(odd)
  })

  it('lists a view and a table without a key, and refuses to write to them', async () => {
    const { server } = await start()
    await server.post('posts', { title: 'a', views: 11 })
    // An expression has no type of its own, and Drizzle's driver for node:sqlite reads every integer as a bigint.
    const [{ doubled }] = await blog()
      .options.useDrizzle()
      .select()
      .from(blog().tables.popularPosts)
    expect((await server.get('popularPosts', { where: eq('title', 'a') })).body).toEqual([
      { title: 'a', doubled: typeof doubled === 'bigint' ? { $bigint: '22' } : 22 },
    ])
    expect(
      [
        await server.post('popularPosts', {}),
        await server.post('auditTrail', { message: 'x' }),
      ].map(answer => answer.status),
    ).toEqual([405, 405])
  })

  it("has the database's order of names, as one more arrives and after a reload", async () => {
    const { server, db, contacts } = await start()
    await db
      .insert(contacts)
      .values(['zoe', 'Émile', null, 'bob', 'carl', 'Zack', 'eve'].map(name => ({ name })))
    const open = ({ store }) =>
      store.contacts.liveQuery(q => q.many({ orderBy: 'name.asc', limit: 4 }))
    const client = openClient(server)
    const { data } = await open(client)
    await server.post('contacts', { name: 'Cara' })
    await client.quiet()
    const expected = await db.select().from(contacts).orderBy(contacts.name).limit(4)
    expect(field('name')(expected).join()).toContain('bob,Cara,carl')
    expect([data.value, (await open(openClient(server))).data.value]).toEqual([expected, expected])
  })

  it.each(['asc', 'desc'])(
    'pages through fifty rows inside one millisecond, each once and in order (%s)',
    async direction => {
      const { server, db, posts, dialect } = await start({ maxLimit: 8 })
      const time = n =>
        dialect === 'sqlite'
          ? new Date(5)
          : sql.raw(`'2030-01-01 10:00:00.123${String(((n * 37) % 50) * 19).padStart(3, '0')}'`)
      await insertAll(
        db,
        posts,
        range(54).map(n => ({ title: 'x', publishedAt: n > 50 ? null : time(n) })),
      )
      const expected = ids(
        await db
          .select()
          .from(posts)
          .orderBy(sql`${posts.publishedAt} ${sql.raw(direction)}`, posts.id),
      )
      const { store, quiet } = openClient(server)
      const options = { orderBy: `publishedAt.${direction}` }

      const byCursor = []
      for (
        let page;
        (page = await store.posts.findMany({ ...options, limit: 7, after: byCursor.at(-1) }))
          .length;
      ) {
        byCursor.push(...page)
      }
      const { data, hasMore, fetchMore } = await store.posts.liveQuery(q =>
        q.many({ ...options, pageSize: 6 }),
      )
      while (hasMore.value) await fetchMore()
      await quiet()
      const lists = [
        byCursor,
        data.value,
        await store.posts.findMany({ ...options, fetchPolicy: 'no-cache' }),
        store.posts.peekMany(options),
      ]
      expect(lists.map(ids)).toEqual(lists.map(() => expected))
      expect((await server.get('posts/1')).body.publishedAt).toBe(
        (await db.select().from(posts).where(sqlEq(posts.id, 1)))[0].publishedAt.toISOString(),
      )
    },
  )
}
