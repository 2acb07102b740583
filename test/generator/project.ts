import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { fileURLToPath } from 'node:url'
import { dirname, join, normalize } from 'pathe'
import { onTestFinished } from 'vitest'
import { generate, type Generated } from '../../src/generator/generate'
import { type ModuleOptions, parseSettings } from '../../src/generator/options'
import type { Project } from '../../src/generator/project/project'

/** Contents by path. `undefined` removes a file. */
export type Files = Record<string, string | undefined>

export interface TempProject {
  rootDir: string
  write: (files: Files) => void
  generate: (options?: ModuleOptions) => Promise<Generated>
}

export const IMPORTS = `import { relations, sql } from 'drizzle-orm'
import { blob, customType, foreignKey, integer, numeric, primaryKey, real, sqliteTable, sqliteView, text } from 'drizzle-orm/sqlite-core'
`

/** The source of a table with a key and the given columns. */
export const table = (name: string, columns = ''): string =>
  `export const ${name} = sqliteTable('${name}', { id: integer().primaryKey(), ${columns} })\n`

export const configFor = (schema: string | string[]): string =>
  `export default { dialect: 'sqlite', schema: ${JSON.stringify(schema)} }`

/** A working project in a temporary folder, with `files` on top. It is removed when the test ends. */
export function createProject(files: Files = {}, hub?: Project['hub']): TempProject {
  const rootDir = normalize(realpathSync(mkdtempSync(join(tmpdir(), 'generator-'))))
  onTestFinished(() => rmSync(rootDir, { recursive: true }))
  symlinkSync(
    fileURLToPath(new URL('../../node_modules', import.meta.url)),
    join(rootDir, 'node_modules'),
    'junction',
  )

  function write(files: Files): void {
    for (const [name, content] of Object.entries(files)) {
      const path = join(rootDir, name)
      mkdirSync(dirname(path), { recursive: true })
      if (content === undefined) rmSync(path, { force: true })
      else writeFileSync(path, content)
    }
  }
  write({
    'package.json': '{ "type": "module" }',
    'drizzle.config.ts': configFor('./schema.ts'),
    'schema.ts': IMPORTS + table('todos'),
    'server/utils/drizzle.ts': 'export const useDrizzle = () => {}',
    ...files,
  })
  const alias = {
    '~': `${rootDir}/app/`,
    '~~': `${rootDir}/`,
    '#shared': `${rootDir}/shared/`,
    '@db': `${rootDir}/db`,
  }
  return {
    rootDir,
    write,
    generate: (options = {}) =>
      generate(
        { rootDir, alias, layers: [rootDir, `${rootDir}/layers/base`], hub },
        parseSettings(options, undefined),
      ),
  }
}

export const collectionNames = ({ manifest }: Generated): string[] =>
  Object.keys(manifest.collections).sort()
