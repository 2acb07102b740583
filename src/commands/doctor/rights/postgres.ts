import { type SQL, sql } from 'drizzle-orm'
import { defined } from '../../../runtime/model/assert'
import type { Database } from '../../../runtime/server/db/database'
import type { Finding } from '../check'
import type { Access, Need, Right, Shortfall } from './access'

export async function postgresAccess(database: Database): Promise<Access> {
  async function list(value: SQL, from: SQL): Promise<string[]> {
    const rows = await database.query<{ value: string }>(
      { value: sql`cast(${value} as text)` },
      from,
    )
    return rows.map(row => row.value)
  }

  const [name] = await list(sql`quote_ident(current_user)`, sql`(select 1) as one`)
  const user = defined(name, 'Expected a connection to have a user')

  async function shortfallOf({ table, rights }: Need): Promise<Shortfall> {
    const relation = relationNamed(table)
    const schemas = await list(
      sql`quote_ident(nspname)`,
      sql`${relation} and not has_schema_privilege(relnamespace, 'usage')`,
    )
    const lacking: Right[] = []
    for (const right of rights) {
      const rows = await list(sql`relname`, sql`${relation} and not ${hasRight(right)}`)
      if (rows.length) lacking.push(right)
    }
    const sequences = rights.includes('insert') ? await lockedSequences(relation) : []

    const grants = [
      ...schemas.map(schema => `grant usage on schema ${schema} to ${user};`),
      ...(lacking.length ? [`grant ${lacking.join(', ')} on ${table} to ${user};`] : []),
      ...sequences.map(sequence => `grant usage on sequence ${sequence} to ${user};`),
    ]
    const isBlocked = (right: Right): boolean =>
      schemas.length > 0 || lacking.includes(right) || (right === 'insert' && sequences.length > 0)
    return { rights: rights.filter(isBlocked), grants }
  }

  /** A `serial` column draws from a sequence in its default. An identity column needs no right. */
  function lockedSequences(relation: SQL): Promise<string[]> {
    return list(
      sql`cast(sequence.oid as regclass)`,
      sql`pg_attrdef
        join pg_depend on classid = cast('pg_attrdef' as regclass) and objid = pg_attrdef.oid
        join pg_class as sequence on sequence.oid = refobjid
        where adrelid in (select pg_class.oid from ${relation})
        and case when sequence.relkind = 'S'
          then not has_sequence_privilege(sequence.oid, 'usage, update') end`,
    )
  }

  /** Only a table's owner can have a trigger fire for every write. */
  async function mayInstall(tables: string[]): Promise<boolean> {
    const [mayCreate] = await list(
      sql`has_schema_privilege(current_schema(), 'create')`,
      sql`(select 1) as one`,
    )
    for (const table of tables) {
      const notOwned = sql`${relationNamed(table)} and not pg_has_role(relowner, 'usage')`
      if ((await list(sql`relname`, notOwned)).length) return false
    }
    return mayCreate === 'true'
  }

  async function obstacles(tables: string[]): Promise<Finding[]> {
    const hidden: string[] = []
    for (const table of tables) {
      const withoutPolicy = sql`${relationNamed(table)} and row_security_active(pg_class.oid)
        and not exists (select from pg_policy where polrelid = pg_class.oid)`
      if ((await list(sql`relname`, withoutPolicy)).length) hidden.push(table)
    }
    if (!hidden.length) return []

    const text =
      'Row-level security is on without a policy, so the server gets no row of these tables. ' +
      "To leave access to the module's rules, have their owner run:"
    const fix = hidden.map(table => `create policy store on ${table} to ${user} using (true);`)
    return [{ text, fix }]
  }

  return { user, shortfallOf, mayInstall, obstacles }
}

/** A right on some columns is enough, since the app may leave the others alone. */
function hasRight(right: Right): SQL {
  if (right === 'delete') return sql`has_table_privilege(pg_class.oid, 'delete')`
  return sql`has_any_column_privilege(pg_class.oid, ${sql.raw(`'${right}'`)})`
}

/**
 * The FROM and WHERE that find a table in the catalogue. A cast to `regclass` would fail for a
 * schema that the user may not use.
 */
export function relationNamed(table: string): SQL {
  return sql`pg_class
    join pg_namespace on pg_namespace.oid = relnamespace
    cross join parse_ident(${table}) as path
    where cast(relname as text) = path[cardinality(path)]
    and case when cardinality(path) = 1
      then pg_table_is_visible(pg_class.oid) else cast(nspname as text) = path[1] end`
}
