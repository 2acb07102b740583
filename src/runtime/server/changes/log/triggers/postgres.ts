/**
 * The triggers for PostgreSQL, which all call one function.
 *
 * A backslash at the end of a line of SQL joins it to the next, and is not part of the text.
 */
import { type Part, quoteText } from '../../../db/installation/installer'
import { INSERT_CHANGE } from '../tables'
import type { LoggedTable, TriggerDefinition } from './logged-table'

/**
 * Gives the inbox its ids. drizzle-kit would drop a sequence whatever its filter says, so an id is
 * made of the transaction's id and a count within the transaction.
 */
const NEXT_ID_FUNCTION = `\
create or replace function _rstore_next_id_1() returns bigint language sql as $$
  select txid_current() * 8192 + set_config('rstore.count', \
(coalesce(nullif(current_setting('rstore.count', true), ''), '0')::int + 1)::text, true)::int
$$`

/**
 * Records a change. Its arguments are the collection's name and the names of the key's columns.
 *
 * - It finds the columns by name at run time, so renaming one cannot fail a write.
 * - It runs as its owner, so other database users need no rights on the log.
 * - Without key columns, or past 2000 changes in a transaction, it records one reset for each
 *   collection. That also keeps the count within the 8192 ids that a transaction has.
 */
const RECORD_FUNCTION = `\
create or replace function _rstore_record_1() returns trigger language plpgsql \
security definer set search_path from current as $$
declare
  old_row jsonb; new_row jsonb; old_key jsonb := '[]'; new_key jsonb := '[]'; name text; reset text;
begin
  if tg_nargs = 1 or nullif(current_setting('rstore.count', true), '')::int > 2000 then
    reset := coalesce(current_setting('rstore.reset', true), '');
    if strpos(reset, quote_literal(tg_argv[0])) = 0 then
      ${INSERT_CHANGE} values (tg_argv[0], 'r', '');
      reset := set_config('rstore.reset', reset || quote_literal(tg_argv[0]), true);
    end if;
    return null;
  end if;
  old_row := to_jsonb(old); new_row := to_jsonb(new);
  foreach name in array tg_argv[1:] loop
    old_key := old_key || jsonb_build_array(old_row ->> name); \
new_key := new_key || jsonb_build_array(new_row ->> name);
  end loop;
  if tg_op <> 'INSERT' and old_key <> new_key then
    ${INSERT_CHANGE} values (tg_argv[0], 'd', old_key::text);
  end if;
  if tg_op <> 'DELETE' then
    ${INSERT_CHANGE} values (tg_argv[0], \
case when old_key = new_key then 'u' else 'i' end, new_key::text);
  end if;
  return null;
end $$`

export const POSTGRES_FUNCTIONS: Part[] = [
  { name: '_rstore_next_id_1', statements: [NEXT_ID_FUNCTION] },
  { name: '_rstore_record_1', statements: [RECORD_FUNCTION] },
]

/** One of the log's triggers on PostgreSQL. */
export interface PostgresTrigger {
  name: string
  collection: string
  table: string
  level: 'row' | 'statement'
  /** The statement that creates the trigger on its table, or on a child of that table. */
  createOn: (relation: string) => string
}

/** Without this, a trigger does not fire under `session_replication_role = replica`. */
export function enableAlways(trigger: string, relation: string): string {
  return `alter table ${relation} enable always trigger ${trigger}`
}

export function postgresTriggersOf(logged: LoggedTable): PostgresTrigger[] {
  const { collection, table, label, keyColumns } = logged

  function trigger(
    purpose: string,
    events: string,
    level: PostgresTrigger['level'],
    args: string[],
  ): PostgresTrigger {
    const name = logged.triggerName(purpose)
    const createOn = (relation: string): string =>
      `create or replace trigger ${name} after ${events} on ${relation} for each ${level} ` +
      `execute function _rstore_record_1(${args.join(', ')})`
    return { name, collection, table, level, createOn }
  }

  const columnNames = keyColumns.map(column => quoteText(unquoteIdentifier(column)))
  return [
    // A table without a key has a row trigger too, since replication and a write to a partition
    // fire no other kind.
    trigger('write', 'insert or update or delete', 'row', [label, ...columnNames]),
    trigger('truncate', 'truncate', 'statement', [label]),
  ]
}

export function postgresDefinitions(logged: LoggedTable): TriggerDefinition[] {
  return postgresTriggersOf(logged).map(({ name, table, createOn }) => ({
    name,
    create: createOn(table),
    enable: enableAlways(name, table),
  }))
}

export function unquoteIdentifier(identifier: string): string {
  return identifier.slice(1, -1).replaceAll('""', '"')
}
