import { describe, expect, it } from 'vitest'
import { createProject, IMPORTS, table } from './project'

async function describeSchema(source: string) {
  const { manifest, warnings } = await createProject({ 'schema.ts': IMPORTS + source }).generate()
  return { ...manifest, warnings }
}

describe('names and keys', () => {
  it('speaks of exports and properties, never of SQL names', async () => {
    const { collections } = await describeSchema(`
      export const people = sqliteTable('sql_person', { personId: integer('sql_id').primaryKey(), fullName: text().notNull() })
      export const pets = sqliteTable('sql_pet', { tag: text('sql_tag').primaryKey(), ownerId: integer('sql_owner').references(() => people.personId, { onDelete: 'cascade' }) })`)
    expect(collections).toEqual({
      people: {
        key: ['personId'],
        fields: { personId: { type: 'integer', hasDefault: true }, fullName: { type: 'text' } },
        relations: { pets: { target: 'pets', many: true, from: ['personId'], to: ['ownerId'] } },
      },
      pets: {
        key: ['tag'],
        fields: { tag: { type: 'text' }, ownerId: { type: 'integer', nullable: true } },
        foreignKeys: [
          { target: 'people', from: ['ownerId'], to: ['personId'], cascades: 'cascade' },
        ],
        relations: { owner: { target: 'people', from: ['ownerId'], to: ['personId'] } },
      },
    })
  })

  it('keeps the parts of composite keys in the order of the key', async () => {
    const { collections } = await describeSchema(`
      export const seats = sqliteTable('seats', { place: integer('p'), row: text('r') }, t => [primaryKey({ columns: [t.row, t.place] })])
      export const tickets = sqliteTable('tickets', { a: integer(), b: text() }, t => ({
        key: primaryKey(t.b, t.a),
        seat: foreignKey({ columns: [t.b, t.a], foreignColumns: [seats.row, seats.place] }),
      }))`)
    expect([collections.seats.key, collections.seats.fields]).toEqual([
      ['row', 'place'],
      { place: { type: 'integer' }, row: { type: 'text' } },
    ])
    expect(collections.tickets).toMatchObject({
      key: ['b', 'a'],
      foreignKeys: [{ target: 'seats', from: ['b', 'a'], to: ['row', 'place'] }],
    })
  })

  it('makes views and keyless tables read-only, and warns of the tables', async () => {
    const { collections, warnings } = await describeSchema(`
      export const auditTrail = sqliteTable('audit', { line: text().notNull() })
      export const sizes = sqliteView('sizes').as(q => q.select({ text: auditTrail.line, size: sql\`length(line)\`.as('size') }).from(auditTrail))
      export const legacy = sqliteView('legacy', { total: real('sum') }).existing()`)
    expect(collections).toEqual({
      auditTrail: { key: [], fields: { line: { type: 'text' } } },
      sizes: {
        key: [],
        fields: {
          text: { type: 'text', nullable: true },
          size: { type: 'custom', nullable: true },
        },
      },
      legacy: { key: [], fields: { total: { type: 'real', nullable: true } } },
    })
    expect(warnings).toEqual([
      'Table "auditTrail" has no primary key, so it is read-only. Add one to write to it.',
    ])
  })

  it('leaves out reserved names and views with unnamed expressions, by name', async () => {
    const { collections, warnings } = await describeSchema(`${table('todos')}${table('_batch')}
      export const totals = sqliteView('totals').as(q => q.select({ total: sql\`count(*)\` }).from(todos))`)
    expect(Object.keys(collections)).toEqual(['todos'])
    expect(warnings).toEqual([
      expect.stringMatching(/"_batch" is left out.*another name/),
      expect.stringMatching(/"totals" is left out.*\.as\(\)/),
    ])
  })
})

describe('fields', () => {
  it.each<[string, object]>([
    [`text({ enum: ['a', 'b'], length: 4 })`, { type: 'text', members: ['a', 'b'] }],
    [`integer({ mode: 'timestamp' })`, { type: 'date', storedAs: 'seconds' }],
    [`numeric({ mode: 'number' })`, { type: 'real' }],
    [`numeric({ mode: 'bigint' })`, { type: 'bigint' }],
    [`blob({ mode: 'json' })`, { type: 'json' }],
    [`customType({ dataType: () => 'point' })()`, { type: 'custom' }],
    ['integer().generatedAlwaysAs(sql`id * 2`)', { type: 'integer', generated: true }],
    [`text().default('')`, { type: 'text', hasDefault: true, default: '' }],
    [
      `integer({ mode: 'boolean' }).default(false)`,
      { type: 'boolean', hasDefault: true, default: false },
    ],
    [`numeric().default('19.90')`, { type: 'decimal', hasDefault: true, default: '19.90' }],
    [
      `blob({ mode: 'bigint' }).default(9007199254740993n)`,
      { type: 'bigint', storedAs: 'digits', hasDefault: true, default: '9007199254740993' },
    ],
    [
      `blob({ mode: 'buffer' }).default(Buffer.from('hi'))`,
      { type: 'bytes', hasDefault: true, default: 'aGk=' },
    ],
    [
      `text({ mode: 'json' }).default({ tags: [] })`,
      { type: 'json', hasDefault: true, default: { tags: [] } },
    ],
    [
      `integer({ mode: 'timestamp_ms' }).default(new Date(5))`,
      { type: 'date', hasDefault: true, default: '1970-01-01T00:00:00.005Z' },
    ],
    [
      `integer({ mode: 'timestamp_ms' }).$defaultFn(() => new Date())`,
      { type: 'date', hasDefault: true, defaultsToNow: true },
    ],
    [
      'text().default(sql`(CURRENT_TIMESTAMP)`)',
      { type: 'text', hasDefault: true, defaultsToNow: true },
    ],
    ['real().default(sql`(random())`)', { type: 'real', hasDefault: true }],
    [`text().$defaultFn(() => 'secret')`, { type: 'text', hasDefault: true }],
  ])('describes %s', async (column, field) => {
    const { collections } = await describeSchema(table('things', `value: ${column}.notNull()`))
    expect(collections.things!.fields.value).toEqual(field)
  })
})

describe('relations', () => {
  it('gives each direction of self and named relations its own fields', async () => {
    const { collections, warnings } =
      await describeSchema(`${table('people', `parentId: integer('parent')`)}${table('follows', 'fromId: integer(), toId: integer()')}
      export const a = relations(people, ({ one, many }) => ({
        parent: one(people, { fields: [people.parentId], references: [people.id], relationName: 'family' }),
        children: many(people, { relationName: 'family' }),
        following: many(follows, { relationName: 'from' }),
        followers: many(follows, { relationName: 'to' }),
      }))
      export const b = relations(follows, ({ one }) => ({
        from: one(people, { fields: [follows.fromId], references: [people.id], relationName: 'from' }),
        to: one(people, { fields: [follows.toId], references: [people.id], relationName: 'to' }),
      }))`)
    expect(warnings).toEqual([])
    expect(collections.people!.relations).toEqual({
      parent: { target: 'people', from: ['parentId'], to: ['id'] },
      children: { target: 'people', many: true, from: ['id'], to: ['parentId'] },
      following: { target: 'follows', many: true, from: ['id'], to: ['fromId'] },
      followers: { target: 'follows', many: true, from: ['id'], to: ['toId'] },
    })
  })

  const tables = table('users', 'name: text()') + table('posts', 'authorId: integer()')
  const author = 'one(users, { fields: [posts.authorId], references: [users.id] })'
  const relate = (ofUsers: string, ofPosts: string) =>
    describeSchema(`${tables}const hidden = sqliteTable('hidden', { id: integer() })
    export const a = relations(users, ({ one, many }) => ({ ${ofUsers} })), b = relations(posts, ({ one }) => ({ ${ofPosts} }))`)

  it('takes the fields of a one-to-one relation from its other side', async () => {
    const { collections } = await relate('post: one(posts)', `author: ${author}`)
    expect(collections.users!.relations).toEqual({
      post: { target: 'posts', from: ['id'], to: ['authorId'] },
    })
  })

  it.each([
    [
      'has no other side',
      'posts: many(posts)',
      '',
      /"posts" of "users" is left out.*Add one\(users, \{ fields, references \}\)/,
    ],
    [
      'has two other sides',
      'posts: many(posts)',
      `author: ${author}, editor: ${author}`,
      /Give each pair a relationName/,
    ],
    [
      'leads to a table that is not exported',
      'secrets: many(hidden)',
      '',
      /"secrets" of "users".*Export that table/,
    ],
  ])('leaves out one that %s, and gives the fix', async (_, ofUsers, ofPosts, message) => {
    const { collections, warnings } = await relate(ofUsers, ofPosts)
    expect(collections.users!.relations).toBeUndefined()
    expect(warnings).toEqual([expect.stringMatching(message)])
  })

  it('stops the build for one that has fields and no references', async () => {
    const withoutReferences = 'author: one(users, { fields: [posts.authorId] })'
    await expect(relate('posts: many(posts)', withoutReferences)).rejects.toThrow(
      /relations of "posts" failed to load: "author" needs one column in "references"/,
    )
  })

  it('lists one that is named like a field under a name of its own', async () => {
    const { collections, warnings } = await relate('name: many(posts)', `author: ${author}`)
    expect([collections.users!.relations, warnings]).toEqual([
      { $name: { target: 'posts', many: true, from: ['id'], to: ['authorId'], shownAs: 'name' } },
      [],
    ])
  })
})

describe('a foreign key without a relation', () => {
  const relationsOf = async source =>
    Object.fromEntries(
      Object.entries((await describeSchema(source)).collections).map(
        ([name, { relations = {} }]) => [name, relations],
      ),
    )
  const to = (name: string) => `integer().references(() => ${name}.id)`

  it('is offered from both sides, and as one row where it is the whole key', async () => {
    expect(
      await relationsOf(
        `${table('users')}${table('posts', `author_id: ${to('users')}`)}export const profiles = sqliteTable('profiles', { userId: ${to('users')}.primaryKey() })`,
      ),
    ).toEqual({
      users: {
        posts: { target: 'posts', many: true, from: ['id'], to: ['author_id'] },
        profiles: { target: 'profiles', from: ['id'], to: ['userId'] },
      },
      posts: { author: { target: 'users', from: ['author_id'], to: ['id'] } },
      profiles: { user: { target: 'users', from: ['userId'], to: ['id'] } },
    })
  })

  it('is not offered under a name that could mean another key or a field', async () => {
    const { users, messages } = await relationsOf(
      table('users') +
        table('messages', `senderId: ${to('users')}, readerId: ${to('users')}, reader: text()`),
    )
    expect([users, Object.keys(messages)]).toEqual([{}, ['sender']])
  })

  it('gives way to the relations in a file beside the schema, which the config does not name', async () => {
    const { manifest } = await createProject({
      'schema.ts': IMPORTS + table('users') + table('posts', `authorId: ${to('users')}`),
      'relations.ts': `${IMPORTS}import { posts, users } from './schema'
        export const r = relations(posts, ({ one }) => ({ writer: one(users, { fields: [posts.authorId], references: [users.id] }) }))`,
    }).generate()
    expect(Object.keys(manifest.collections.posts.relations)).toEqual(['writer'])
  })
})

describe('a junction table', () => {
  const to = (name: string) => `integer().references(() => ${name}.id)`
  const junction = (name: string, sides: Record<string, string>, key = Object.keys(sides)) => `
    export const ${name} = sqliteTable('${name}', {
      ${Object.entries(sides).map(([field, column]) => `${field}: ${column}`)}
    }, t => [primaryKey({ columns: [${key.map(field => `t.${field}`)}] })])
  `
  const BOTH = table('issues') + table('labels')
  const SIDES = { issueId: to('issues'), labelId: to('labels') }

  /** Each many-to-many relation, with its steps. */
  async function crossingsIn(source: string) {
    const { collections } = await describeSchema(source)
    return Object.entries(collections).flatMap(([owner, { relations = {} }]) =>
      Object.entries(relations)
        .filter(([, { through }]) => through)
        .map(([name, { through }]) => `${owner}.${name}: ${through.join(' ')}`),
    )
  }

  it('relates its two sides, by the relations that they already have', async () => {
    expect(await crossingsIn(BOTH + junction('tags', SIDES))).toEqual([
      'issues.labels: tags label tags',
      'labels.issues: tags issue tags',
    ])
  })

  it('gets steps of its own where those names are taken', async () => {
    const source = table('issues', 'tags: text()') + table('labels') + junction('tags', SIDES)
    expect(await crossingsIn(source)).toEqual([
      'issues.labels: $issues.labels label tags',
      'labels.issues: tags issue $issues.labels',
    ])
  })

  it('may share a tenant between its sides', async () => {
    const inTenant = name => junction(name, { tenantId: to('tenants'), id: 'integer()' })
    const side = (field, name) =>
      `foreignKey({ columns: [t.tenantId, t.${field}], foreignColumns: [${name}.tenantId, ${name}.id] })`
    const tags = junction('tags', { tenantId: to('tenants'), a: 'integer()', b: 'integer()' })
    const source =
      table('tenants') +
      inTenant('issues') +
      inTenant('labels') +
      tags.replace('t => [', `t => [${side('a', 'issues')}, ${side('b', 'labels')}, `)
    expect(await crossingsIn(source)).toEqual([
      'issues.labels: tags labels tags',
      'labels.issues: tags issues tags',
    ])
  })

  it.each([
    ['a key of its own', BOTH + junction('tags', { id: 'integer()', ...SIDES }, ['id'])],
    ['a third field in its key', BOTH + junction('tags', { ...SIDES, day: 'text()' })],
    ['three sides', BOTH + table('users') + junction('tags', { ...SIDES, userId: to('users') })],
    ['one table on both sides', BOTH + junction('links', { a: to('issues'), b: to('issues') })],
    ['a twin', BOTH + junction('tags', SIDES) + junction('suggestions', SIDES)],
  ])('relates nothing if it has %s', async (_, source) => {
    expect(await crossingsIn(source)).toEqual([])
  })

  it.each([
    ['a field', table('issues') + table('labels', 'issues: text()')],
    ['a foreign key', table('labels') + table('issues', `mainId: ${to('labels')}`)],
    [
      'two foreign keys',
      table('labels') + table('issues', `aId: ${to('labels')}, bId: ${to('labels')}`),
    ],
  ])('leaves a name to %s', async (_, sides) => {
    expect(await crossingsIn(sides + junction('tags', SIDES))).toEqual([
      expect.stringMatching(/^issues.labels: /),
    ])
  })
})
