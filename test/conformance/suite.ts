import { getTableName, sql } from 'drizzle-orm'
import { afterAll, beforeAll, beforeEach, describe } from 'vitest'
import * as sqlite from '../fixtures/blog'
import * as mysql from '../fixtures/blog-mysql'
import * as postgresql from '../fixtures/blog-postgresql'
import { IS_DRIZZLE_1 } from '../fixtures/blog-relations'
import { installBlog } from '../support/database'
import { describeJunctions } from './junctions'
import { describeKeys } from './keys'
import { describeManyToMany } from './many-to-many'
import { describeOperations } from './operations'
import { describeQueries } from './queries'
import { describeRepetition } from './repetition'
import { describeSpellings } from './spellings'
import { describeValues } from './values'

const SERIAL_TABLES = ['comments', 'posts', 'users', 'contacts']

/** Opens a connection for a suite, with the blog's tables on it. They are empty at the start of each test. */
export function useBlog(open) {
  let connection
  let blog
  beforeAll(async () => {
    connection = await open()
    const installed = await installBlog(
      connection,
      { sqlite, postgresql, mysql }[connection.dialect],
    )
    const { db, tables, dialect, run } = installed
    const restartSerials = async next => {
      for (const table of SERIAL_TABLES.map(name => tables[name])) {
        if (dialect === 'sqlite') await run('delete from sqlite_sequence')
        else if (dialect === 'mysql') {
          await run(`alter table ${getTableName(table)} auto_increment = 1`)
        } else {
          await db.execute(
            sql`select setval(pg_get_serial_sequence(${sql.raw(`'${table === tables.posts || table === tables.comments ? 'writing.' : ''}${getTableName(table)}'`)}, ${table.id.name}), ${next}, false)`,
          )
        }
      }
    }
    blog = {
      ...installed,
      async empty() {
        await db.update(tables.users).set({ managerId: null })
        for (const name of ['mentions', 'follows', 'labels', 'auditTrail', ...SERIAL_TABLES]) {
          await db.delete(tables[name])
        }
        await restartSerials(1)
      },
      /** PostgreSQL's sequences do not move past keys that were given by hand. */
      skipSerials: dialect === 'postgresql' ? () => restartSerials(100) : undefined,
    }
  }, 60_000)
  beforeEach(() => blog.empty())
  afterAll(() => connection?.close())
  return { connection: () => connection, blog: () => blog }
}

/** Everything that a driver has to pass. `runs` and `seed` are those of the property tests. */
export function describeDriver(open, { runs = 12, seed }) {
  const { connection, blog } = useBlog(open)
  describe('operations', () => describeOperations(blog))
  describe('values', () => describeValues(connection))
  describe('keys', () => describeKeys(connection))
  describe('queries', () => describeQueries(blog, { runs, seed }))
  describe('a text that is spelled otherwise', () => describeSpellings(blog))
  describe('a statement that is repeated', () => describeRepetition(connection, { runs, seed }))
  describe('the relations of a junction', () => describeJunctions(blog))
  if (IS_DRIZZLE_1) describe('many-to-many', () => describeManyToMany(blog, { runs, seed }))
}
