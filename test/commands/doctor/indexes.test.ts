import { createRequire } from 'node:module'
import { describe, expect, it } from 'vitest'
import { libsql, mysqlPool } from '../../conformance/connections'
import { describeWith, mysqlServer } from '../../support/prerequisites'
import { createPatient, describeDialects, fixesIn, plugin } from './patient'

const ACCESS = 'server/plugins/access.ts'

const subjectsIn = (report: string) => [...report.matchAll(/! (.+) needs/g)].map(match => match[1])

describeDialects(open => {
  it('names the foreign keys and the columns of rules that lack an index', async () => {
    const body = `const inMyTeams = ({ user }) => user && exists('team', exists('members', eq('person', user.id)))
      defineAccess(notes, { read: ({ user }) => user && or(eq('pinned', true), eq('owner', user.name), inMyTeams({ user })) })`
    const { doctor, apply, dialect } = await createPatient(open, {}, { [ACCESS]: plugin(body) })

    const { isWell, Indexes } = await doctor()
    // MySQL indexes each foreign key by itself. Everywhere, the key of members starts with teamId.
    const ofKeys = dialect === 'mysql' ? [] : ['notes.boardId', 'notes.teamId', 'remarks.noteId']
    expect(subjectsIn(Indexes).sort()).toEqual([...ofKeys, 'members.person', 'notes.owner'].sort())
    expect(Indexes).toContain('members.person needs an index for the rules of notes:')
    expect(isWell).toBe(true)

    await apply(Indexes)
    expect((await doctor()).Indexes).toMatch(/^✓ Indexes: .* have theirs$/)
  })

  it('follows a rule in SQL into its subquery', async () => {
    const body = `defineAccess(notes, { read: ({ user }) => user && inArray(notes.teamId,
      useDrizzle().select({ id: members.teamId }).from(members).where(eq(members.person, user.id))) })`
    const files = { [ACCESS]: plugin(body, `import { eq, inArray } from 'drizzle-orm'`) }
    const { doctor } = await createPatient(open, {}, files)
    expect(subjectsIn((await doctor()).Indexes)).toContain('members.person')
  })
})

describe('the advice on indexes', () => {
  async function askedFor(rules: string, ...statements: string[]) {
    const files = { [ACCESS]: plugin(`defineAccess(notes, ${rules})`) }
    const { doctor, run } = await createPatient(libsql, {}, files)
    for (const statement of statements) await run(statement)
    const isForeignKey = subject => subject.endsWith('Id')
    return subjectsIn((await doctor()).Indexes).filter(subject => !isForeignKey(subject))
  }

  it('leaves out constants, and the columns that a write tests on its own row', async () => {
    const rules = `{ read: eq('body', 'public'), write: ({ user }) => eq('owner', user.id) }`
    expect(await askedFor(rules)).toEqual([])
  })

  it("follows a list of the user's, and a value of the request", async () => {
    const rules = `{ read: ({ user, event }) => or(inArray('score', user.scores.map(Number)), eq('owner', String(event.context.host))) }`
    expect(await askedFor(rules)).toEqual(['notes.score', 'notes.owner'])
  })

  it('is content with one index for conditions that all hold, if it starts with one', async () => {
    const rules = `{ read: ({ user }) => and(eq('owner', user.id), eq('score', user.level)) }`
    expect(await askedFor(rules, 'create index a on notes (score, body)')).toEqual([])
    expect(await askedFor(rules, 'create index a on notes (body, score)')).toEqual([
      'notes.owner, notes.score',
    ])
  })
})

describeWith(mysqlServer, 'a TEXT column on MySQL', server => {
  it('gets an index on its start, by the SQL and by the line for the schema', async () => {
    const schema = (extra = '') => `import { sql } from 'drizzle-orm'
      import { index, int, mysqlTable, text } from 'drizzle-orm/mysql-core'
      export const docs = mysqlTable('docs', { id: int().primaryKey(), owner: text() }, table => [${extra}])`
    const { doctor, run, apply, write, rootDir } = await createPatient(
      () => mysqlPool(server),
      {},
      {
        'schema.ts': schema(),
        [ACCESS]: `import { docs } from '../../schema'
        export default () => defineAccess(docs, { read: ({ user }) => eq('owner', user.id) })`,
      },
    )
    await run('create table docs (id int primary key, owner text)')
    const { Indexes } = await doctor()
    await apply(Indexes)
    expect(subjectsIn((await doctor()).Indexes)).toEqual([])

    await run('drop index docs_owner_idx on docs')
    const kit = createRequire(import.meta.url)('drizzle-kit/api')
    async function snapshot(file: string, extra?: string) {
      write({ [file]: schema(extra) })
      const { Loader } = await import('../../../src/generator/project/loader')
      const loader = new Loader({ rootDir, alias: {}, layers: [rootDir] })
      return kit.generateMySQLDrizzleJson(await loader.import(`./${file}`))
    }
    const migration = await kit.generateMySQLMigration(
      await snapshot('before.ts'),
      await snapshot('after.ts', fixesIn(Indexes)[0]),
    )
    expect(subjectsIn((await doctor()).Indexes)).toEqual(['docs.owner'])
    for (const statement of migration) await run(statement)
    expect(subjectsIn((await doctor()).Indexes)).toEqual([])
  })
})
