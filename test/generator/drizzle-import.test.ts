import { expect, it } from 'vitest'
import { createProject } from './project'

const FILE = 'server/utils/drizzle.ts'

it.each([
  'export function useDrizzle() {}',
  'export const useDrizzle = () => db',
  'const db = drizzle("libsql://host"); export const useDrizzle = () => db',
  'export const tables = schema, useDrizzle = () => db',
  'export {\n  tables,\n  getDb as useDrizzle,\n}',
  'export const { useDrizzle } = connect()',
  'export * from "./connection"',
])('finds useDrizzle in %j without running it', async source => {
  const project = createProject({ [FILE]: `throw new Error('It ran')\n${source}` })
  expect((await project.generate()).drizzleImport).toEqual({
    name: 'useDrizzle',
    from: `${project.rootDir}/${FILE}`,
  })
})

it.each([
  'function useDrizzle() {}',
  'export const useDrizzleClient = () => db',
  '// export const useDrizzle = () => db',
  '/*\nexport const useDrizzle = () => db\n*/',
  'function useDrizzle() {}\nexport { useDrizzle as useDb }',
])('shows the export to add to %j', async source => {
  await expect(createProject({ [FILE]: source }).generate()).rejects.toThrow(
    /drizzle\.ts does not export useDrizzle\(\).*export const useDrizzle = /s,
  )
})

it('shows the file to create when there is none', async () => {
  await expect(createProject({ [FILE]: undefined }).generate()).rejects.toThrow(
    /no file server\/utils\/drizzle\.ts,.*rstoreDrizzle\.drizzleImport.*export const useDrizzle = /s,
  )
})

it('names a missing file with one extension', async () => {
  await expect(createProject().generate({ drizzleImport: { from: '~~/db.ts' } })).rejects.toThrow(
    'no file db.ts,',
  )
})

it.each(['~~/db', './db/index.ts', 'db'])('finds a function of another name in %s', async from => {
  const project = createProject({ 'db/index.ts': 'export const $db = () => {}' })
  expect((await project.generate({ drizzleImport: { name: '$db', from } })).drizzleImport).toEqual({
    name: '$db',
    from: `${project.rootDir}/db/index.ts`,
  })
})

it('leaves a package to the bundler', async () => {
  const drizzleImport = { name: 'useDb', from: '@acme/database' }
  expect((await createProject().generate({ drizzleImport })).drizzleImport).toEqual(drizzleImport)
})
