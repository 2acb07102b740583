import { expect, it } from 'vitest'
import { batchingOf } from '../../src/runtime/server/db/sqlite/batching'
import { projectOf } from '../../src/nuxt-project'
import { sqliteBatches } from '../conformance/connections'
import { collectionNames, createProject, type Files, IMPORTS, table } from './project'

const HUB_INSTANCE = { name: 'db', from: '@nuxthub/db', isInstance: true }

function hubProject(files: Files = {}) {
  const ownFiles = {
    'drizzle.config.ts': undefined,
    'server/utils/drizzle.ts': undefined,
    'server/db/schema.ts': IMPORTS + table('users'),
  }
  return createProject({ ...ownFiles, ...files }, { dialect: 'sqlite' })
}

it("reads NuxtHub's schema files of the dialect from every layer, and takes its instance", async () => {
  const generated = await hubProject({
    'server/db/schema.sqlite.ts': IMPORTS + table('notes'),
    'server/db/schema.mysql.ts': 'throw new Error()',
    'server/db/schema/tags.ts': IMPORTS + table('tags'),
    'server/db/schema/tags.postgresql.ts': 'throw new Error()',
    'layers/base/server/db/schema.ts': IMPORTS + table('pages'),
  }).generate({ changeLog: true, offline: true })
  expect(collectionNames(generated)).toEqual(['notes', 'pages', 'tags', 'users'])
  expect([generated.drizzleImport, generated.warnings]).toEqual([HUB_INSTANCE, []])
})

it("follows a foreign key that is imported from NuxtHub's schema", async () => {
  const referring = (name: string) => ({
    'server/db/schema/notes.ts': `${IMPORTS}import { ${name} } from 'hub:db:schema'
      ${table('notes', `userId: integer().references(() => ${name}.id)`)}`,
  })
  const { manifest } = await hubProject(referring('users')).generate()
  expect(manifest.collections.notes.foreignKeys).toMatchObject([{ target: 'users' }])
  await expect(hubProject(referring('sessions')).generate()).rejects.toThrow(
    /"sessions" is imported from NuxtHub's schema.* import it from the file that defines it/,
  )
})

it("prefers the app's own config and function, each by itself", async () => {
  const withConfig = await hubProject({
    'drizzle.config.ts': `export default { dialect: 'sqlite', schema: './schema.ts' }`,
  }).generate()
  expect([collectionNames(withConfig), withConfig.drizzleImport]).toEqual([['todos'], HUB_INSTANCE])

  const withFunction = hubProject({ 'server/utils/drizzle.ts': 'export const useDrizzle = 1' })
  expect((await withFunction.generate()).drizzleImport.name).toBe('useDrizzle')
  withFunction.write({ 'server/utils/drizzle.ts': 'export const tables = 1' })
  expect((await withFunction.generate()).drizzleImport).toEqual(HUB_INSTANCE)
})

it('names what is missing, and does not put NuxtHub in the place of a misspelt path', async () => {
  const { generate, write } = hubProject()
  await expect(generate({ drizzleConfigPath: 'db.ts' })).rejects.toThrow('no Drizzle config at db')
  await expect(generate({ drizzleImport: { name: 'useDb' } })).rejects.toThrow('export useDb()')
  write({ 'server/db/schema.ts': undefined })
  await expect(generate()).rejects.toThrow('Create server/db/schema.ts')
})

it.each([
  [{ hub: { db: 'mysql' } }, 'mysql'],
  [{ hub: { db: { dialect: 'postgresql' } } }, 'postgresql'],
  [{ modules: [['@nuxthub/core', { db: 'sqlite' }]] }, 'sqlite'],
  [
    {
      modules: [['@nuxthub/core', { db: { casing: 'snake_case' } }]],
      hub: { db: { dialect: 'mysql' } },
    },
    'mysql',
  ],
  [{ modules: [['@nuxthub/core', { db: false }]], hub: { db: 'mysql' } }, undefined],
  [{ hub: { kv: true } }, undefined],
  [{ hub: false }, undefined],
])('finds the dialect in %j', (options, dialect) => {
  const nuxt = { options: { _layers: [], modules: ['@nuxthub/core'], ...options } }
  expect(projectOf(nuxt as never).hub?.dialect).toBe(dialect)
})

it("finds D1's batches behind the kind of proxy that NuxtHub has for it", async ({
  onTestFinished,
}) => {
  const { appDb, close } = await sqliteBatches()
  onTestFinished(close)
  expect(batchingOf(new Proxy({}, { get: (_, name) => appDb[name] }))).toBeDefined()
})
