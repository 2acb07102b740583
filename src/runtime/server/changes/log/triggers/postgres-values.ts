/**
 * Records values on PostgreSQL, by giving the triggers' one function a new body. The triggers stay
 * as they are, so this takes no lock on the app's tables, and a node of format 1 finds all its
 * parts in place.
 *
 * The key entries are those of format 1 (postgres.ts), and columns are still found by name at run
 * time. Past 4000 entries in a transaction, each collection gets one reset, and its changes get
 * only value entries. Those have negative ids, since a transaction has no more than 8192 others.
 *
 * A `json` column can hold what `jsonb` cannot, such as a NUL. Such a row is recorded as a reset.
 */
import { type Part, quoteText } from '../../../db/installation/installer'
import { DESCRIBED_RESET, INBOX, INSERT_CHANGE, VALUES_PREFIX } from '../tables'
import { columnOf, digestOf, type LoggedTable } from './logged-table'
import { unquoteIdentifier } from './postgres'
import { MAX_TEXT_LENGTH, recordedFields } from './recorded-values'

/** A negative id has 24 bits for a count and 28 for a transaction, and is safe in JavaScript. */
const NEGATIVE_IDS_PER_TRANSACTION = 2 ** 24
const FIRST_NEGATIVE_ID = `(txid_current() % ${2 ** 28}) * ${2 ** 24} - ${2 ** 52}`

export function postgresValueParts(tables: LoggedTable[]): Part[] {
  const keyed = tables.filter(({ keyColumns }) => keyColumns.length)
  const columnsByCollection = Object.fromEntries(
    keyed.map(logged => [logged.collection, columnsByField(logged)]),
  )
  // A dollar sign in a name could end the quotes around the body.
  const columnsJson = JSON.stringify(columnsByCollection).replaceAll('$', '\\u0024')
  const body = functionBody(quoteText(columnsJson))
  const name = `_rstore_values_${digestOf(body)}`

  const statement =
    'create or replace function _rstore_record_1() returns trigger language plpgsql ' +
    `security definer set search_path from current as $rstore$\n-- part ${name}\n${body} $rstore$`
  return [{ name, statements: [statement], isOptional: true, rivals: /^_rstore_values_/ }]
}

function columnsByField(logged: LoggedTable): Record<string, string> {
  const fields = recordedFields(logged)
  return Object.fromEntries(
    fields.map(field => [field.name, unquoteIdentifier(columnOf(logged, field))]),
  )
}

function functionBody(columns: string): string {
  const label = `'${VALUES_PREFIX}' || tg_argv[0]`
  const stateOf = (row: string): string =>
    `jsonb_object_agg(key, ${row} ->> value) filter ` +
    `(where ${row} ? value and coalesce(length(${row} ->> value), 0) <= ${MAX_TEXT_LENGTH})`

  return `\
declare
  old_row jsonb; new_row jsonb; old_key jsonb := '[]'; new_key jsonb := '[]';
  old_state jsonb; new_state jsonb; name text; resets text; reset text; overflow int;
begin
  if tg_nargs = 1 or nullif(current_setting('rstore.count', true), '')::int > 4000 then
    overflow := coalesce(nullif(current_setting('rstore.overflow', true), ''), '0')::int + 1;
  end if;

  if tg_nargs > 1 and coalesce(overflow, 0) < ${NEGATIVE_IDS_PER_TRANSACTION} then
    begin
      old_row := to_jsonb(old); new_row := to_jsonb(new);
    exception when data_exception or program_limit_exceeded then
      old_row := null; overflow := 0;
    end;
    select ${stateOf('old_row')}, ${stateOf('new_row')}
    into old_state, new_state from jsonb_each_text(${columns}::jsonb -> tg_argv[0]);
  end if;

  if overflow is not null then
    reset := '';
    if coalesce(old_state, new_state) is not null then
      reset := '${DESCRIBED_RESET}';
      name := set_config('rstore.overflow', overflow::text, true);
      insert into ${INBOX} (id, collection, op, row_key) values (${FIRST_NEGATIVE_ID} + overflow,
        ${label}, 'v', jsonb_build_array(old_key, old_state, new_state)::text);
    end if;
    resets := coalesce(current_setting('rstore.reset', true), '');
    if strpos(resets, quote_literal(tg_argv[0] || reset)) = 0 then
      ${INSERT_CHANGE} values (tg_argv[0], 'r', reset);
      resets := set_config('rstore.reset', resets || quote_literal(tg_argv[0] || reset), true);
    end if;
    return null;
  end if;

  foreach name in array tg_argv[1:] loop
    old_key := old_key || jsonb_build_array(old_row ->> name);
    new_key := new_key || jsonb_build_array(new_row ->> name);
  end loop;
  if tg_op <> 'INSERT' and old_key <> new_key then
    ${INSERT_CHANGE} values (tg_argv[0], 'd', old_key::text),
      (${label}, 'v', jsonb_build_array(old_key, old_state, null)::text);
    old_state := null;
  end if;
  if tg_op <> 'DELETE' then
    ${INSERT_CHANGE}
    values (tg_argv[0], case when old_key = new_key then 'u' else 'i' end, new_key::text),
      (${label}, 'v', jsonb_build_array(new_key, old_state, new_state)::text);
  end if;
  return null;
end`
}
