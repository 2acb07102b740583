import { existsSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { libsql } from '../../conformance/connections'
import { createPatient, describeDialects, fixesIn, plugin } from './patient'

const ACCESS = 'server/plugins/access.ts'

describeDialects(open => {
  it('names the tables without rules, and prints a plugin that gives them some', async () => {
    const files = { [ACCESS]: plugin(`defineAccess(boards, { read: true })`) }
    const { doctor, write } = await createPatient(open, {}, files)
    const { isWell, Rules } = await doctor()
    expect(Rules).toMatch(
      /under rules: 1, open: 4\n.* no rules for members, notes, remarks, teams,/,
    )
    expect(isWell).toBe(true)

    write({ 'server/plugins/more.ts': fixesIn(Rules).join('\n') })
    expect((await doctor()).Rules).toBe('✓ Rules: under rules: 5')
  })

  it('lets no plugin reach the database or a file, and still gets the rules after that', async () => {
    const { doctor, write, run, connection, prefix, dialect, url, rootDir } =
      await createPatient(open)
    const wipe = `'delete from ${prefix}boards'`
    const ownClient = {
      sqlite: `(await import('@libsql/client')).createClient({ url: '${url}' }).execute(${wipe})`,
      postgresql: `new (await import('pg')).Pool({ connectionString: '${url}' }).query(${wipe})`,
      mysql: `(await import('mysql2/promise')).createPool('${url}').query(${wipe})`,
    }
    write({
      [ACCESS]: plugin(
        `await useDrizzle().delete(boards)
        await imported().delete(boards)
        await ${ownClient[dialect]}
        await migrate(useDrizzle(), { migrationsFolder: 'absent' })
        fs.writeFileSync('${rootDir}/written', '')
        nitroApp.hooks.hook('close', () => {})
        defineAccess(boards, { read: true })`,
        `import fs from 'node:fs'
        import { migrate } from 'drizzle-orm/libsql/migrator'
        import { useDrizzle as imported } from '../utils/drizzle'`,
      ),
    })
    await run(`insert into ${prefix}boards (name) values ('kept')`)

    expect((await doctor()).Rules).toMatch(/^✓ Rules: under rules: 1, open: 4\n/)
    const { tablesFor } = await import('../../fixtures/teams')
    expect(await connection.db.select().from(tablesFor(dialect).boards)).toHaveLength(1)
    expect(existsSync(`${rootDir}/written`)).toBe(false)
  })
})

describe('the rules', () => {
  const rulesOf = async (files, options = {}) =>
    (await (await createPatient(libsql, options, files)).doctor()).Rules

  it('count closed tables, and tables with a hook before each kind of request', async () => {
    expect(await rulesOf({}, { requireAccessRules: true })).toBe('✓ Rules: closed: 5')

    const body = `allowTables([boards, notes])
      const hooks = ['index.get', 'item.get', 'index.post', 'item.patch', 'item.delete']
      for (const hook of hooks) hooksForTable(boards, { [hook + '.before']() {} })
      hooksForTable(notes, { 'index.get.before'() {} })`
    expect(await rulesOf({ [ACCESS]: plugin(body) })).toMatch(
      /^✓ Rules: under hooks: 1, closed: 3, open: 1\n.* no rules for notes,/,
    )
  })

  it("are found through the app's auto-imports, #imports, subfolders and nuxt.config", async () => {
    const { doctor, configure } = await createPatient(
      libsql,
      {},
      {
        'server/utils/tables.ts': `export * as tables from '../../schema'`,
        'server/utils/protect.ts': `export const protect = table => defineAccess(table, everyone)`,
        'shared/utils/everyone.ts': `export const everyone = { read: true }`,
        'server/plugins/deep/a.ts': `export default defineNitroPlugin(() => protect(tables.notes))`,
        'server/plugins/b.js': `import { defineNitroPlugin as define, protect, tables } from '#imports'
          export default define(() => [tables.boards, tables.teams].map(protect))`,
        'lib/listed.ts': `export default () => [tables.members, tables.remarks].map(protect)`,
      },
    )
    configure({}, { nitro: { plugins: ['~~/lib/listed'] } })
    expect((await doctor()).Rules).toBe('✓ Rules: under rules: 5')
  })

  it('are not said to be absent where a plugin has failed', async () => {
    const failing = { [ACCESS]: plugin('useSomethingElse()') }
    expect(await rulesOf(failing)).toMatch(
      /open or unknown: 5\n.*access\.ts failed .*useSomethingElse is not defined.*\n.* No rules were found/,
    )
    expect(await rulesOf(failing, { requireAccessRules: true })).toBe('✓ Rules: closed: 5')
  })

  it('are checked for a field that does not exist', async () => {
    const reading = (field: string) => ({
      [ACCESS]: plugin(`defineAccess(notes, { read: ({ user }) => eq('owner', user.org.owner.id) })
        defineAccess(boards, { write: ({ user }) => user && eq('${field}', user.id) })`),
    })
    const options = { requireAccessRules: true }
    expect(await rulesOf(reading('nmae'), options)).toMatch(
      /! The "create" rule of "boards".*"nmae"/,
    )
    expect(await rulesOf(reading('name'), options)).not.toContain('!')
  })
})
