import { sql } from 'drizzle-orm'
import type { Database } from '../../../db/database'
import { META, quoteText } from '../../../db/installation/installer'
import type { PostgresTrigger } from '../triggers/postgres'

/** One of the log's triggers on one relation: its table, or a partition or a child of that. */
export interface TriggerState {
  trigger: string
  /** The relation's name, quoted for a statement. */
  relation: string
  role: 'table' | 'partition' | 'child'
  /**
   * `always` is as it should be. `origin` does not fire for replicated rows. `statement` fires once
   * for each statement, where it should fire for each row.
   */
  status: 'always' | 'origin' | 'statement' | 'disabled' | 'absent'
  /** Changes with anything that can change the relation's rows without firing the trigger. */
  fingerprint: string
  /** The digest that is stored under the trigger's name, or empty. */
  stored: string
}

const COLUMNS = {
  trigger: sql`trigger_name`.mapWith(String),
  relation: sql`relation`.mapWith(String),
  role: sql`role`.mapWith(String),
  status: sql`status`.mapWith(String),
  fingerprint: sql`fingerprint`.mapWith(String),
  stored: sql`stored`.mapWith(String),
}

/**
 * Reads the state of these triggers in one statement, which locks none of the app's tables.
 *
 * In the fingerprint, `oid` shows a swap by RENAME, `relfilenode` a TRUNCATE or a rewrite, and
 * `relnatts` a new column. A catalogue row's `xmin` shows that it was changed and changed back.
 */
export async function readTriggerStates(
  database: Database,
  triggers: PostgresTrigger[],
): Promise<TriggerState[]> {
  if (!triggers.length) return []

  const wanted = triggers.map(
    ({ name, table, level }) => `(${quoteText(name)}, ${quoteText(table)}, ${level === 'row'})`,
  )

  return database.query<TriggerState>(
    COLUMNS,
    sql.raw(`(
    with recursive family (trigger_name, for_rows, relid, link) as (
      select name, for_rows, cast(to_regclass(source) as oid), cast(null as text)
      from (values ${wanted.join(', ')}) as wanted (name, source, for_rows)
      union
      select trigger_name, for_rows, inhrelid, cast(pg_inherits.xmin as text)
      from family join pg_inherits on inhparent = relid
      where for_rows
    )
    select
      trigger_name,
      cast(cast(relid as regclass) as text) as relation,
      case
        when link is null then 'table'
        when relispartition then 'partition'
        else 'child'
      end as role,
      case
        when tgname is null then 'absent'
        when tgenabled = 'D' then 'disabled'
        when for_rows and tgtype & 1 = 0 then 'statement'
        when tgenabled = 'A' then 'always'
        else 'origin'
      end as status,
      concat_ws(' ', relid, relfilenode, relnatts, link, pg_trigger.xmin) as fingerprint,
      coalesce(meta.value, '') as stored
    from family
    join pg_class on pg_class.oid = relid and relkind in ('r', 'p', 'f') and relpersistence <> 't'
    left join pg_trigger on tgrelid = relid and tgname = trigger_name
    left join ${META} as meta on meta.name = trigger_name
  ) as states`),
  )
}
