import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'

const SOURCE = join(import.meta.dirname, '../../../src')
const NAMES_A_DIALECT = /'(?:sqlite|postgresql|mysql)'|\b(?:sqlite|postgresql|mysql):/
const IS_ONE_DIALECTS_OWN = /\/db\/(?:sqlite|postgresql|mysql)\//

const read = path => readFileSync(join(SOURCE, path), 'utf8')

it('the steps for adding a database have each file that names a dialect', () => {
  const [header] = read('runtime/server/db/dialect.ts').split('*/')
  const listed = [...header.matchAll(/`([\w/-]+\.ts)`/g)].map(([, path]) => path)
  const files = readdirSync(SOURCE, { recursive: true, encoding: 'utf8' })
    .filter(path => path.endsWith('.ts') && !IS_ONE_DIALECTS_OWN.test(path))
    .filter(path => NAMES_A_DIALECT.test(read(path)))

  expect(files).toContain('runtime/model/schema/manifest.ts')
  expect(files.filter(path => !listed.some(end => `/src/${path}`.endsWith(`/${end}`)))).toEqual([])
})
