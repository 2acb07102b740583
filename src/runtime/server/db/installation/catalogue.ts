import { type SQL, sql } from 'drizzle-orm'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../database'

/** One of the module's tables or triggers, as the database lists it. */
export interface Installed {
  name: string
  /** The statement that removes it. */
  removal: string
}

const PREFIX = sql.raw(`'!_rstore!_%' escape '!'`)

/** Each has the columns `name` and `removal`. */
const LISTINGS: Record<DialectName, SQL> = {
  sqlite: sql`select name, 'drop ' || type || ' if exists "' || name || '"' as removal from sqlite_master where type in ('table', 'trigger') and name like ${PREFIX}`,
  postgresql: sql`select cast(relname as text) as name, 'drop table if exists ' || quote_ident(relname) as removal from pg_class where relkind = 'r' and relname like ${PREFIX} and pg_table_is_visible(oid)
    union all select cast(proname as text), 'drop function if exists ' || quote_ident(proname) || ' cascade' from pg_proc where proname like ${PREFIX} and pg_function_is_visible(oid)
    union all select cast(tgname as text), 'drop trigger if exists ' || quote_ident(tgname) || ' on ' || cast(cast(tgrelid as regclass) as text) from pg_trigger where tgparentid = 0 and tgname like ${PREFIX} and pg_function_is_visible(tgfoid)`,
  mysql: sql`select table_name as name, concat('drop table if exists ', table_name) as removal from information_schema.tables where table_schema = database() and table_name like ${PREFIX}
    union all select trigger_name, concat('drop trigger if exists ', trigger_name) from information_schema.triggers where trigger_schema = database() and trigger_name like ${PREFIX}`,
}

/** What the module has in the database, in an order in which it can be removed. */
export async function listInstalled(
  database: Database,
  dialect: DialectName,
): Promise<Installed[]> {
  const rows = await database.query<Installed>(
    { name: sql`name`.mapWith(String), removal: sql`removal`.mapWith(String) },
    sql`(${LISTINGS[dialect]}) as listing`,
  )
  const rank = ({ removal }: Installed): number =>
    ['trigger', 'function', 'table'].indexOf(removal.split(' ')[1]!)
  return rows.sort((a, b) => rank(a) - rank(b))
}
