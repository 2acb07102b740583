import { execFile } from 'node:child_process'
import { mkdirSync, symlinkSync } from 'node:fs'
import { promisify } from 'node:util'
import { getTableName } from 'drizzle-orm'
import { describe, expect, it } from 'vitest'
import { collectionNames, configFor, createProject, IMPORTS, table } from './project'

const file = (name: string, columns = '') => IMPORTS + table(name, columns)
const options = (compilerOptions: object) => JSON.stringify({ compilerOptions })
const reexport = (...specifiers: string[]) =>
  specifiers.map(id => `export * from '${id}'\n`).join('')
const make = (name: string) => `core.sqliteTable('${name}', { id: core.integer().primaryKey() })`
const CORE = `import * as core from 'drizzle-orm/sqlite-core'\n`
const REQUIRE_CORE = `const core = require('drizzle-orm/sqlite-core')\n`

/** The tables that drizzle-kit would create. */
async function tablesOfDrizzleKit(cwd: string) {
  const args = ['node_modules/drizzle-kit/bin.cjs', 'export']
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd })
  expect(stderr).not.toContain('Error')
  return [...stdout.matchAll(/CREATE TABLE `(\w+)`/g)].map(match => match[1]).sort()
}

async function expectBothToLoad(project, tables: string[]) {
  expect(await tablesOfDrizzleKit(project.rootDir)).toEqual(tables)
  const { sources } = await project.generate()
  expect(sources.map(({ value }) => getTableName(value)).sort()).toEqual(tables)
}

describe('a project that drizzle-kit loads', () => {
  it('may import through a baseUrl, ahead of a package of the same name', async () => {
    await expectBothToLoad(
      createProject({
        'tsconfig.json': options({ baseUrl: './lib' }),
        'lib/auth/schema.ts': file('users'),
        'lib/billing/index.ts': file('plans'),
        'lib/zod.ts': file('shadows'),
        'schema.ts': reexport('auth/schema', 'billing', 'zod'),
      }),
      ['plans', 'shadows', 'users'],
    )
  })

  it('may have paths with several targets, inner wildcards and the name of a Nuxt alias', async () => {
    const paths = {
      '@db/*': ['./first/*', './second/*'],
      '@db/special/*': ['./special/*'],
      'feature/*/tables': ['./features/*/db/tables.ts'],
      '~/*': ['./src/*'],
    }
    await expectBothToLoad(
      createProject({
        'tsconfig.json': options({ paths }),
        'first/a.ts': file('a'),
        'second/b.ts': file('b'),
        'first/special/c.ts': file('wrong'),
        'special/c.ts': file('c'),
        'features/shop/db/tables.ts': file('d'),
        'src/e.ts': file('e'),
        'schema.ts': reexport('@db/a', '@db/b.js', '@db/special/c', 'feature/shop/tables', '~/e'),
      }),
      ['a', 'b', 'c', 'd', 'e'],
    )
  })

  it('may inherit its options from packages and lists of files', async () => {
    await expectBothToLoad(
      createProject({
        'tsconfig.json': '{ "extends": ["./config/old", "./config/base.json"] }',
        'config/old.json': options({ baseUrl: '../gone' }),
        'config/base.json':
          '{ "extends": "@acme/tsconfig", "compilerOptions": { "baseUrl": "../lib" } }',
        'config/node_modules/@acme/tsconfig/package.json': '{}',
        'config/node_modules/@acme/tsconfig/tsconfig.json': options({
          paths: { '@a/*': ['tables/*'], '@b': ['${configDir}/b.ts'] },
        }),
        'lib/tables/a.ts': file('a'),
        'b.ts': file('b'),
        'schema.ts': reexport('@a/a', '@b'),
      }),
      ['a', 'b'],
    )
  })

  it('may use the imports of package.json, and packages of TypeScript', async () => {
    const project = createProject({
      'package.json':
        '{ "type": "module", "imports": { "#a": "./db/a.ts", "#db/*": "./db/*.js" } }',
      'drizzle.config.ts': configFor(['db/schema.ts', './db/node_modules/globbed/*.ts']),
      'db/a.ts': file('a'),
      'db/b.ts': file('b'),
      'db/node_modules/installed/package.json': '{ "exports": "./index.ts" }',
      'db/node_modules/installed/index.ts': reexport('./c'),
      'db/node_modules/installed/c.ts': file('c'),
      'db/node_modules/globbed/e.ts': file('e'),
      'packages/linked/package.json': '{ "main": "src/index.ts" }',
      'packages/linked/src/index.ts': file('d'),
      'db/schema.ts': reexport('#a', '#db/b', 'installed', '@acme/linked'),
    })
    const scope = `${project.rootDir}/db/node_modules/@acme`
    mkdirSync(scope)
    symlinkSync(`${project.rootDir}/packages/linked`, `${scope}/linked`, 'junction')
    await expectBothToLoad(project, ['a', 'b', 'c', 'd', 'e'])
  })

  it('may have every kind of file, as modules or as CommonJS', async () => {
    await expectBothToLoad(
      createProject({
        'package.json': '{}',
        'tsconfig.json': options({ baseUrl: '.', allowJs: true }),
        'drizzle.config.ts': configFor('db'),
        'db/a.tsx': `${file('a')}export const Badge = () => <b />`,
        'db/b.cts': `import core = require('drizzle-orm/sqlite-core')\nexport = { b: ${make('b')} }`,
        'db/c.cjs': `${REQUIRE_CORE}exports.c = ${make('c')}\nexports.d = require('lib/d').d`,
        'db/e.js': `${REQUIRE_CORE}module.exports = { e: ${make('e')} }`,
        'db/f.mts': `${CORE}import name from '../lib/name.mjs'\nexport const f = core.sqliteTable(name, { id: core.text() })`,
        'db/g.ts': `${CORE}import names from '../lib/names.json' with { type: 'json' }
        export * from '../lib/h.js'
        export const g = core.sqliteTable(names.g, { id: core.text() })`,
        'lib/d.ts': file('d'),
        'lib/h.ts': file('h'),
        'lib/name.mts': `export default 'f'`,
        'lib/names.json': '{ "g": "g" }',
      }),
      ['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'],
    )
  })

  it.each([
    ['standard', false, '(_: unknown, context: any) => () => context.name'],
    ['experimental', true, '(target: any, key: string) => { target[key] = key }'],
  ])(
    'may use enums, namespaces and %s decorators',
    async (_, experimentalDecorators, decorator) => {
      await expectBothToLoad(
        createProject({
          'tsconfig.json': options({
            experimentalDecorators,
            useDefineForClassFields: !experimentalDecorators,
          }),
          'schema.ts': `${CORE}const enum First { Name = 'a' }
        namespace Second { export let name = 'b' }
        const named = ${decorator}
        class Third { @named c: string }
        const define = (name: string) => core.sqliteTable(name, { id: core.text() })
        export const a = define(First.Name), b = define(Second.name), c = define(new Third().c)`,
        }),
        ['a', 'b', 'c'],
      )
    },
  )

  it.each([
    ['json', '{ "dialect": "sqlite", "schema": "schema.ts" }'],
    [
      'js',
      `import { readFileSync } from 'node:fs'
      import { parseEnv } from 'node:util'
      const { SCHEMA } = parseEnv(readFileSync(new URL('.env', import.meta.url), 'utf8'))
      export default { dialect: process.env.NO_SUCH_VARIABLE ?? 'sqlite', schema: SCHEMA }`,
    ],
  ])('may have a drizzle.config.%s', async (extension, config) => {
    await expectBothToLoad(
      createProject({
        '.env': 'SCHEMA=schema.ts',
        'drizzle.config.ts': undefined,
        [`drizzle.config.${extension}`]: config,
      }),
      ['todos'],
    )
  })

  it('may export a table by default, or two under one name, and have an empty pattern', async () => {
    const project = createProject({
      'drizzle.config.ts': configFor(['schema.ts', 'db/*.ts', 'plugins/*.ts']),
      'db/archive.ts': `${CORE}export const todos = ${make('archived_todos')}`,
      'db/keys.ts': `${CORE}export default ${make('api_keys')}`,
      'db/nested.ts': `${CORE}export const group = { hidden: ${make('hidden')} }`,
    })
    await expectBothToLoad(project, ['api_keys', 'archived_todos', 'todos'])
    const generated = await project.generate()
    expect(collectionNames(generated)).toEqual(['apiKeys', 'archivedTodos', 'todos'])
    expect(generated.warnings).toEqual([
      expect.stringContaining('"plugins/*.ts" in drizzle.config.ts matches no file'),
      expect.stringContaining(
        '"hidden" is left out, because it is only a member of the export "group"',
      ),
      expect.stringContaining('"todos" of db/archive.ts is served as "archivedTodos"'),
      expect.stringContaining('"default" of db/keys.ts is served as "apiKeys"'),
    ])
  })
})

it('runs each file once, however many it finds through tsconfig.json', async ({
  onTestFinished,
}) => {
  const runs: string[] = (globalThis.schemaRuns = [])
  onTestFinished(() => void delete globalThis.schemaRuns)
  const names = Array.from({ length: 30 }, (_, index) => `table${index}`)
  const files = names.map(name => [`${name}/schema.ts`, `${file(name)}schemaRuns.push('${name}')`])
  await createProject({
    ...Object.fromEntries(files),
    'tsconfig.json': options({ baseUrl: '.' }),
    'schema.ts': reexport(...names.map(name => `${name}/schema`)),
  }).generate()
  expect(runs).toEqual(names)
})
