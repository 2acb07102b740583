// Generates, and type-checks, an app with 200 tables that each have ten columns and three relations.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { generate } from '../../src/generator/generate'
import { parseSettings } from '../../src/generator/options'
import { createApp, NUXT, pack, run } from '../package/installation'

const TABLES = 200
const ROUNDS = 5

const tableSource = n => `
export const t${n} = sqliteTable('t${n}', {
  id: integer().primaryKey(), name: text().notNull(), note: text(), kind: text({ enum: ['a', 'b'] }), price: real(), done: integer({ mode: 'boolean' }),
  at: integer({ mode: 'timestamp' }), data: text({ mode: 'json' }), count: integer().default(0), parentId: integer().references((): AnySQLiteColumn => t${(n + 1) % TABLES}.id),
})
export const r${n} = relations(t${n}, ({ one, many }) => ({
  parent: one(t${(n + 1) % TABLES}, { fields: [t${n}.parentId], references: [t${(n + 1) % TABLES}.id] }),
  children: many(t${(n + TABLES - 1) % TABLES}),
  twin: one(t${(n + 50) % TABLES}, { fields: [t${n}.id], references: [t${(n + 50) % TABLES}.id] }),
}))`

const querySource = n =>
  `export const q${n} = async () => (await useStore().t${n}.findMany({ where: and(eq('kind', 'a'), exists('children', gt('price', 1))), include: { parent: { children: true } } }))[0]?.parent?.children[0]?.name.length`

async function median(work) {
  const times = []
  for (let round = 0; round < ROUNDS; round++) {
    const start = performance.now()
    await work()
    times.push(performance.now() - start)
  }
  return `${(times.sort((a, b) => a - b)[ROUNDS >> 1] / 1000).toFixed(2)} s`
}

async function succeed(...args) {
  const { succeeded, output } = await run(...args)
  if (!succeeded) throw new Error(output)
}

const root = realpathSync(mkdtempSync(join(tmpdir(), 'schema-size-')))
try {
  const app = await createApp((await pack(join(root, 'source'))).tarball, join(root, 'app'))
  for (const path of ['app', 'server/hooks.test-d.ts']) rmSync(join(app, path), { recursive: true })
  mkdirSync(join(app, 'app'))
  const numbers = Array.from({ length: TABLES }, (_, n) => n)
  writeFileSync(
    join(app, 'server/database/schema.ts'),
    `import { relations } from 'drizzle-orm'
import { type AnySQLiteColumn, integer, real, sqliteTable, text } from 'drizzle-orm/sqlite-core'${numbers.map(tableSource).join('')}`,
  )
  await succeed(app, process.execPath, NUXT, 'prepare')

  const check = () =>
    succeed(
      app,
      process.execPath,
      'node_modules/typescript/bin/tsc',
      '-p',
      '.nuxt/tsconfig.app.json',
      '--noEmit',
    )
  console.log(
    'Generate:',
    await median(() =>
      generate({ rootDir: app, alias: { '~~': app }, layers: [app] }, parseSettings({}, undefined)),
    ),
  )
  console.log('Type-check the schema alone:', await median(check))
  writeFileSync(join(app, 'app/queries.ts'), numbers.slice(0, 50).map(querySource).join('\n'))
  console.log('Type-check it with 50 nested queries:', await median(check))
} finally {
  rmSync(root, { recursive: true })
}
