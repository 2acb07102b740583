import { describe, expect, it } from 'vitest'
import { collectionNames, configFor, createProject, type Files, IMPORTS, table } from './project'

describe('finding the schema', () => {
  const files = {
    'db/index.ts': `export * from './posts'\nexport * from './users'`,
    'db/posts.ts': IMPORTS + table('posts'),
    'db/users.ts': IMPORTS + table('users'),
    'db/env.d.ts': 'declare const broken: string',
    'db/notes.md': '# Not code',
    'db/shop/orders.ts': IMPORTS + table('orders'),
  }

  it.each([
    ['a file', './db/users.ts', ['users']],
    ['an index file', 'db/index.ts', ['posts', 'users']],
    ['a folder', './db', ['posts', 'users']],
    ['a glob', './db/*.ts', ['posts', 'users']],
    ['a deep glob', './db/**/*.ts', ['orders', 'posts', 'users']],
    ['a glob that matches a folder', './db/*', ['orders', 'posts', 'users']],
    ['an array', ['./db/index.ts', './db/users.ts', './db/shop'], ['orders', 'posts', 'users']],
  ])('gives each table once for %s', async (_, schema, names) => {
    const { sources } = await createProject({
      ...files,
      'drizzle.config.ts': configFor(schema),
    }).generate()
    expect(sources.map(({ name }) => name).sort()).toEqual(names)
  })

  it.each(['./db/users.ts', '../db/users.ts'])(
    'finds %s from a config in a folder of its own',
    async schema => {
      const project = createProject({ ...files, 'config/drizzle.ts': configFor(schema) })
      expect(
        collectionNames(await project.generate({ drizzleConfigPath: 'config/drizzle.ts' })),
      ).toEqual(['users'])
    },
  )

  it('reads a defineConfig for Turso as SQLite', async () => {
    const config = `import { defineConfig } from 'drizzle-kit'\nexport default defineConfig({ dialect: 'turso', schema: 'schema.ts' })`
    expect((await createProject({ 'drizzle.config.ts': config }).generate()).manifest.dialect).toBe(
      'sqlite',
    )
  })
})

describe('a config that cannot be used', () => {
  it.each<[string, Files[string], RegExp]>([
    [
      'is missing',
      undefined,
      /no Drizzle config at drizzle\.config\.ts.*drizzleConfigPath.*export default defineConfig/s,
    ],
    [
      'throws',
      'throw new Error("DATABASE_URL is not set")',
      /drizzle\.config\.ts failed to load: DATABASE_URL is not set/,
    ],
    [
      'has no schema',
      `export default { dialect: 'sqlite' }`,
      /must give "dialect" and "schema".*export default defineConfig/s,
    ],
    ['has an empty list of schemas', configFor([]), /must give "dialect" and "schema"/],
    [
      'has no dialect',
      `export default { schema: 'schema.ts' }`,
      /must give "dialect" and "schema"/,
    ],
    [
      'has an unknown dialect',
      `export default { dialect: 'gel', schema: 'schema.ts' }`,
      /"gel" in drizzle\.config\.ts is not supported\. Use one of: .*sqlite/,
    ],
    [
      'names a missing file',
      configFor('gone.ts'),
      /"gone\.ts" in drizzle\.config\.ts matches no file\. Create it/,
    ],
    [
      'names a glob without a match',
      configFor('db/*.ts'),
      /"db\/\*\.ts" in drizzle\.config\.ts matches no file/,
    ],
  ])('says what to do when it %s', async (_, config, message) => {
    await expect(createProject({ 'drizzle.config.ts': config }).generate()).rejects.toThrow(message)
  })
})

describe('with the change log', () => {
  const generate = tablesFilter =>
    createProject({
      'drizzle.config.ts': `export default ${JSON.stringify({ dialect: 'sqlite', schema: 'schema.ts', tablesFilter })}`,
    }).generate({ changeLog: true })

  it.each([[undefined], [['*']], [['!other_*']], [['!_rstore_meta']]])(
    'a tablesFilter of %j stops the build, and gives the line',
    async filter => {
      await expect(generate(filter)).rejects.toThrow(`tablesFilter: ['!_rstore_*']`)
    },
  )

  it.each([['!_rstore_*'], [['!other', '!_rstore*']], [['app_*']]])(
    'a tablesFilter of %j is enough',
    async filter => {
      expect(collectionNames(await generate(filter))).toEqual(['todos'])
    },
  )
})

it('refuses a table of accounts that lacks what they need, and shows one that would do', async () => {
  await expect(
    createProject({ 'schema.ts': IMPORTS + table('users', 'email: text()') }).generate({
      accounts: true,
    }),
  ).rejects.toThrow(/"passwordHash".*"email" to be unique.*export const users/s)
})
