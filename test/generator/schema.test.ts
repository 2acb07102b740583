import { describe, expect, it } from 'vitest'
import { collectionNames, configFor, createProject, IMPORTS, table } from './project'

describe('loading', () => {
  it("follows ~~, #shared and the app's own aliases", async () => {
    const { manifest } = await createProject({
      'shared/states.ts': `export const STATES = ['open', 'done'] as const`,
      'db/users.ts': IMPORTS + table('users'),
      'schema.ts': `${IMPORTS}import { STATES } from '#shared/states'
        import { users } from '~~/db/users'
        export * from '@db/users'
        ${table('todos', 'state: text({ enum: STATES }), owner: integer().references(() => users.id)')}`,
    }).generate()
    expect(manifest.collections.todos).toMatchObject({
      fields: { state: { members: ['open', 'done'] } },
      foreignKeys: [{ target: 'users' }],
    })
  })

  it('follows the paths of tsconfig.json and the files that it extends, and tells which it took', async () => {
    const project = createProject({
      'tsconfig.json': `{ /* not there yet */ "extends": ["./.nuxt/tsconfig.json", "./config/base"], }`,
      'config/base.json':
        '{ "compilerOptions": { "baseUrl": "..", "paths": { "@tables/*": ["db/*"], "states": ["db/states.ts"], "drizzle-orm": ["types/orm.d.ts"] } } }',
      'db/states.ts': `export const STATES = ['open']`,
      'db/todos.ts': `${IMPORTS}import { STATES } from 'states'\n${table('todos', 'state: text({ enum: STATES })')}`,
      'schema.ts': `export * from '@tables/todos'`,
    })
    const { manifest, aliases } = await project.generate()
    expect(manifest.collections.todos.fields.state.members).toEqual(['open'])
    expect(aliases).toEqual({
      '@tables': `${project.rootDir}/db`,
      states: `${project.rootDir}/db/states.ts`,
    })
  })

  it('takes the config, the schema and useDrizzle from a layer', async () => {
    const project = createProject({
      'drizzle.config.ts': undefined,
      'server/utils/drizzle.ts': undefined,
      'layers/base/drizzle.config.ts': configFor('./schema.ts'),
      'layers/base/schema.ts': IMPORTS + table('notes'),
      'layers/base/server/utils/drizzle.ts': 'export const useDrizzle = () => {}',
    })
    const generated = await project.generate()
    expect([collectionNames(generated), generated.drizzleImport.from]).toEqual([
      ['notes'],
      `${project.rootDir}/layers/base/server/utils/drizzle.ts`,
    ])
  })

  it('joins tables whose files import each other', async () => {
    const { manifest, warnings } = await createProject({
      'drizzle.config.ts': configFor('db'),
      'db/posts.ts': `${IMPORTS}import { users } from './users'
        ${table('posts', 'authorId: integer().references(() => users.id)')}
        export const postRelations = relations(posts, ({ one }) => ({ author: one(users, { fields: [posts.authorId], references: [users.id] }) }))`,
      'db/users.ts': `${IMPORTS}import { posts } from './posts'
        ${table('users', 'pinnedId: integer().references(() => posts.id)')}
        export const userRelations = relations(users, ({ many }) => ({ posts: many(posts) }))`,
    }).generate()
    expect(warnings).toEqual([])
    expect(manifest.collections).toMatchObject({
      posts: { relations: { author: { target: 'users' } }, foreignKeys: [{ target: 'users' }] },
      users: { relations: { posts: { target: 'posts' } }, foreignKeys: [{ target: 'posts' }] },
    })
  })

  it('takes a table that is exported twice once, and ignores other exports', async () => {
    const schema = `${IMPORTS}${table('todos')}export const todosAgain = todos, nothing = null, limit = 5\nexport default todos`
    expect(collectionNames(await createProject({ 'schema.ts': schema }).generate())).toEqual([
      'todos',
    ])
  })

  it.each(['ts', 'js', 'mjs'])(
    'sees edits to the config, the schema and its imports in .%s files',
    async extension => {
      const [config, schema, users] = ['config', 'schema', 'users'].map(
        name => `${name}.${extension}`,
      ) as [string, string, string]
      const project = createProject({
        [config]: configFor(schema),
        [schema]: `export * from './${users}'`,
        [users]: IMPORTS + table('users'),
      })
      const generate = () => project.generate({ drizzleConfigPath: config })
      expect((await generate()).inputs.files).toEqual(
        expect.arrayContaining([config, schema, users].map(file => `${project.rootDir}/${file}`)),
      )

      project.write({ [users]: IMPORTS + table('users', 'name: text()') })
      expect((await generate()).manifest.collections.users!.fields).toHaveProperty('name')
      project.write({
        [config]: configFor([schema, 'tags.ts']),
        'tags.ts': IMPORTS + table('tags'),
      })
      expect(collectionNames(await generate())).toEqual(['tags', 'users'])
    },
  )
})

describe('a schema as drizzle-kit pull writes it', () => {
  it('gets the column types that it fails to import, with a warning', async () => {
    const project = createProject({
      'drizzle.config.ts': configFor(['relations.ts', 'schema.ts']),
      'relations.ts': `export { books } from './schema'`,
      'schema.ts': `import { sqliteTable, AnySQLiteColumn, integer } from "drizzle-orm/sqlite-core"
        ${table('books', 'title: text("Title", { length: 80 }), price: numeric(), sequel: integer().references((): AnySQLiteColumn => books.id)')}`,
    })
    const { manifest, warnings, preludes } = await project.generate()
    expect(manifest.collections.books!.fields).toMatchObject({
      title: { type: 'text', maxLength: 80 },
      price: { type: 'decimal' },
    })
    expect(Object.keys(preludes)).toEqual([`${project.rootDir}/schema.ts`])
    expect(warnings).toEqual([
      expect.stringMatching(
        /^schema\.ts lacks an import.*import \{ text \} from 'drizzle-orm\/sqlite-core'.*\{ numeric \}/,
      ),
    ])
  })
})

describe('a schema that cannot be used', () => {
  it.each([
    [
      'a syntax error',
      'export const = 1',
      /schema\.ts failed to load: .*schema\.ts:1:\d+: ERROR: Expected identifier/s,
    ],
    ['a missing import', `export * from './gone'`, /schema\.ts failed to load: .*\.\/gone/],
    [
      'an unknown name',
      IMPORTS + table('todos', 'title: txet()'),
      /schema\.ts failed to load: txet is not defined/,
    ],
    [
      'a relation to an unknown name',
      `${IMPORTS}${table('todos')}export const r = relations(todos, ({ many }) => ({ tags: many(tags) }))`,
      /nuxt-drizzle-store.*tags is not defined/,
    ],
    ['no table', 'export const limit = 5', /schema\.ts exports no table\. Export each one by name/],
    [
      'a table of another dialect',
      `import { pgTable, text } from 'drizzle-orm/pg-core'\nexport const todos = pgTable('todos', { id: text() })`,
      /"todos" is not for the dialect of the Drizzle config.*sqliteTable.*correct "dialect"/,
    ],
  ])('is refused by name for %s', async (_, schema, message) => {
    await expect(createProject({ 'schema.ts': schema }).generate()).rejects.toThrow(message)
  })

  it('names both files when two tables share their export name and their name in the database', async () => {
    const project = createProject({
      'drizzle.config.ts': configFor(['schema.ts', 'other.ts']),
      'other.ts': IMPORTS + table('todos'),
    })
    await expect(project.generate()).rejects.toThrow(
      'schema.ts and other.ts export different tables as "todos". Rename one',
    )
  })

  it('loads once it is mended', async () => {
    const project = createProject({
      'schema.ts': `${IMPORTS}${table('todos')}throw new Error('Half done')`,
    })
    await expect(project.generate()).rejects.toThrow('Half done')
    project.write({ 'schema.ts': IMPORTS + table('notes') })
    expect(collectionNames(await project.generate())).toEqual(['notes'])
  })
})
