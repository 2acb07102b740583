/**
 * MySQL's catalogue leaves out the rights that come through a role. So a right on a table is tried
 * with EXPLAIN, which needs the rights of its statement and does not run it.
 */
import { sql } from 'drizzle-orm'
import { defined } from '../../../runtime/model/assert'
import type { Database } from '../../../runtime/server/db/database'
import { quoteText } from '../../../runtime/server/db/installation/installer'
import { type Access, isDenial, type Need, type Right, type Shortfall } from './access'

interface Session {
  account: string
  role: string | null
}

export async function mysqlAccess(database: Database): Promise<Access> {
  const [session] = await database.query<Session>(
    { account: sql`current_user()`, role: sql`current_role()` },
    sql`(select 1) as one`,
  )
  const { account, role } = defined(session, 'Expected a connection to have a user')
  const at = account.lastIndexOf('@')
  const user = `${quoteText(account.slice(0, at))}@${quoteText(account.slice(at + 1))}`

  async function shortfallOf(need: Need): Promise<Shortfall> {
    const rights: Right[] = []
    for (const right of need.rights) {
      const explain = sql.raw(`explain ${statementFor(right, need)}`)
      const isDenied = await database.execute(explain).then(() => false, isDenial)
      if (isDenied) rights.push(right)
    }
    const grants = rights.length ? [`grant ${rights.join(', ')} on ${need.table} to ${user};`] : []
    return { rights, grants }
  }

  async function mayInstall(): Promise<boolean | undefined> {
    const held = await database.query<{ right: string }>(
      { right: sql`privilege_type` },
      sql`(
        select privilege_type from information_schema.user_privileges where grantee = ${user}
        union select privilege_type from information_schema.schema_privileges
        where grantee = ${user} and database() like table_schema
      ) as rights`,
    )
    const hasBoth = ['CREATE', 'TRIGGER'].every(needed => held.some(row => row.right === needed))
    const hasRole = !!role && role !== 'NONE'
    return hasBoth || !hasRole ? hasBoth : undefined
  }

  return { user, shortfallOf, mayInstall, obstacles: async () => [] }
}

/** None of these reads a column, which would take the right to select as well. */
function statementFor(right: Right, { table, column }: Need): string {
  switch (right) {
    case 'select':
      return `select 1 from ${table} where false`
    case 'insert':
      return `insert into ${table} (${column}) select null from dual where false`
    case 'update':
      return `update ${table} set ${column} = null where false`
    case 'delete':
      return `delete from ${table} where false`
  }
}
