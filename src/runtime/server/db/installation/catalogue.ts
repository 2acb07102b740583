/** Finds the module's tables, functions and triggers, whose names all start with `_rstore_`. */
import { type SQL, sql } from 'drizzle-orm'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../database'

/** One of the module's tables, functions or triggers, as the database lists it. */
export interface Installed {
  name: string
  /** The statement that removes it. */
  removal: string
}

const OWN_NAMES = sql.raw(`'!_rstore!_%' escape '!'`)

/**
 * Each listing has the columns `name` and `removal`. On PostgreSQL, a part may also be a new body
 * for another part's function. It then has its name in a comment there, and nothing to remove.
 */
const LISTINGS: Record<DialectName, SQL> = {
  sqlite: sql`
    select name, 'drop ' || type || ' if exists "' || name || '"' as removal
    from sqlite_master
    where type in ('table', 'trigger') and name like ${OWN_NAMES}`,

  postgresql: sql`
    select cast(relname as text) as name, 'drop table if exists ' || quote_ident(relname) as removal
    from pg_class
    where relkind = 'r' and relname like ${OWN_NAMES} and pg_table_is_visible(oid)
    union all
    select cast(proname as text), 'drop function if exists ' || quote_ident(proname) || ' cascade'
    from pg_proc
    where proname like ${OWN_NAMES} and pg_function_is_visible(oid)
    union all
    select part, 'drop function if exists ' || part
    from pg_proc, substring(prosrc from '-- part (_rstore_[a-z0-9_]+)') as part
    where proname like ${OWN_NAMES} and pg_function_is_visible(oid) and part is not null
    union all
    select cast(tgname as text), 'drop trigger if exists ' || quote_ident(tgname)
      || ' on ' || cast(cast(tgrelid as regclass) as text)
    from pg_trigger
    where tgparentid = 0 and tgname like ${OWN_NAMES} and pg_function_is_visible(tgfoid)`,

  mysql: sql`
    select table_name as name, concat('drop table if exists ', table_name) as removal
    from information_schema.tables
    where table_schema = database() and table_name like ${OWN_NAMES}
    union all
    select trigger_name, concat('drop trigger if exists ', trigger_name)
    from information_schema.triggers
    where trigger_schema = database() and trigger_name like ${OWN_NAMES}`,
}

/** A trigger calls a function, and a function writes to a table. */
const REMOVAL_ORDER = ['drop trigger', 'drop function', 'drop table']

/** What the module has in the database, in an order in which it can be removed. */
export async function listInstalled(
  database: Pick<Database, 'query'>,
  dialect: DialectName,
): Promise<Installed[]> {
  const installed = await database.query<Installed>(
    { name: sql`name`.mapWith(String), removal: sql`removal`.mapWith(String) },
    sql`(${LISTINGS[dialect]}) as listing`,
  )
  return installed.sort((a, b) => removalStep(a) - removalStep(b) || a.name.localeCompare(b.name))
}

function removalStep({ removal }: Installed): number {
  return REMOVAL_ORDER.findIndex(start => removal.startsWith(start))
}
