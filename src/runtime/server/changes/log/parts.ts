import { createHash } from 'node:crypto'
import type { Catalog, Collection, Field } from '../../../model/schema/catalog'
import type { DialectName } from '../../../model/schema/manifest'
import type { Database } from '../../db/database'
import { type Installation, type Part, quoteText } from '../../db/installation/installer'

const FORMAT = 1

export const INBOX = '_rstore_changes'
export const BATCHES = '_rstore_batches'

/** What a trigger records: an insert, an update, a delete, or that the whole table has to be read again. */
export type Op = 'i' | 'u' | 'd' | 'r'

/** One of the app's tables, in the words of SQL. */
interface Subject {
  collection: string
  table: string
  /** The collection's name, as a literal. */
  label: string
  /** The quoted names of the key's columns. Empty where a change is recorded as one of the whole table. */
  key: string[]
  nameFor: (suffix: string) => string
}

interface Flavour {
  /** The definition of the inbox's id. No two rows may ever have the same. */
  id: string
  longText: string
  functions?: Part[]
  triggers: (subject: Subject) => [name: string, creation: string, ...afterwards: string[]][]
}

const INSERT = `insert into ${INBOX} (collection, op, row_key)`

/** The statements of a trigger, where `keyOf` gives the key of `new` or `old` as a JSON list. */
function recordings(
  { label, key }: Subject,
  keyOf: (row: string) => string,
  differs: string,
  dual = '',
): Record<string, string> {
  const record = (op: string, row: string): string =>
    key.length
      ? `${INSERT} values (${label}, ${op}, ${keyOf(row)});`
      : `${INSERT} values (${label}, 'r', '');`
  const moved = key.length
    ? `${INSERT} select ${label}, 'd', ${keyOf('old')}${dual} where ${differs}; `
    : ''
  return {
    insert: record(`'i'`, 'new'),
    update: moved + record(`case when ${differs} then 'i' else 'u' end`, 'new'),
    delete: record(`'d'`, 'old'),
  }
}

const POSTGRES_FUNCTIONS: Part[] = [
  // drizzle-kit would drop a sequence whatever its filter says, so an id is the transaction's, and a count within that.
  {
    name: '_rstore_next_id_1',
    statements: [
      `create or replace function _rstore_next_id_1() returns bigint language sql as $$
  select txid_current() * 8192 + set_config('rstore.count', (coalesce(nullif(current_setting('rstore.count', true), ''), '0')::int + 1)::text, true)::int
$$`,
    ],
  },
  // It finds the columns by name at run time, so renaming one cannot fail a write. It runs as its owner, so other database users need no rights on the log.
  {
    name: '_rstore_record_1',
    statements: [
      `create or replace function _rstore_record_1() returns trigger language plpgsql security definer set search_path from current as $$
declare
  old_row jsonb; new_row jsonb; old_key jsonb := '[]'; new_key jsonb := '[]'; name text; reset text;
begin
  if tg_nargs = 1 or nullif(current_setting('rstore.count', true), '')::int > 2000 then
    reset := coalesce(current_setting('rstore.reset', true), '');
    if strpos(reset, quote_literal(tg_argv[0])) = 0 then
      ${INSERT} values (tg_argv[0], 'r', '');
      reset := set_config('rstore.reset', reset || quote_literal(tg_argv[0]), true);
    end if;
    return null;
  end if;
  old_row := to_jsonb(old); new_row := to_jsonb(new);
  foreach name in array tg_argv[1:] loop
    old_key := old_key || jsonb_build_array(old_row ->> name); new_key := new_key || jsonb_build_array(new_row ->> name);
  end loop;
  if tg_op <> 'INSERT' and old_key <> new_key then
    ${INSERT} values (tg_argv[0], 'd', old_key::text);
  end if;
  if tg_op <> 'DELETE' then
    ${INSERT} values (tg_argv[0], case when old_key = new_key then 'u' else 'i' end, new_key::text);
  end if;
  return null;
end $$`,
    ],
  },
]

/** One of the log's triggers on PostgreSQL. */
export interface PostgresTrigger {
  name: string
  collection: string
  table: string
  level: 'row' | 'statement'
  /** The statement that puts it on its table, or on a child of that. */
  createOn: (relation: string) => string
}

/** Without this, a trigger does not fire under `session_replication_role = replica`. */
export function enableAlways(trigger: string, relation: string): string {
  return `alter table ${relation} enable always trigger ${trigger}`
}

function postgresTriggersOf({
  collection,
  table,
  label,
  key,
  nameFor,
}: Subject): PostgresTrigger[] {
  function trigger(
    suffix: string,
    events: string,
    level: PostgresTrigger['level'],
    args: string[],
  ): PostgresTrigger {
    const name = nameFor(suffix)
    const createOn = (relation: string): string =>
      `create or replace trigger ${name} after ${events} on ${relation} for each ${level} ` +
      `execute function _rstore_record_1(${args.join(', ')})`
    return { name, collection, table, level, createOn }
  }
  const columns = key.map(column => quoteText(column.slice(1, -1).replaceAll('""', '"')))
  return [
    // For each row even with no key: replication and a write to a partition fire no other kind.
    trigger('write', 'insert or update or delete', 'row', [label, ...columns]),
    trigger('truncate', 'truncate', 'statement', [label]),
  ]
}

const FLAVOURS: Record<DialectName, Flavour> = {
  sqlite: {
    id: 'integer primary key autoincrement',
    longText: 'text',
    triggers(subject) {
      const { table, key, label, nameFor } = subject
      const keyOf = (row: string): string =>
        `json_array(${key.map(column => `cast(${row}.${column} as text)`).join(', ')})`
      const trigger = (suffix: string, when: string, body: string): [string, string] => [
        nameFor(suffix),
        `create trigger if not exists ${nameFor(suffix)} ${when} begin ${body} end`,
      ]
      const isTaken = `exists (select 1 from ${table} where ${key.map(column => `${column} = new.${column}`).join(' and ')})`
      return [
        ...Object.entries(recordings(subject, keyOf, `${keyOf('old')} <> ${keyOf('new')}`)).map(
          ([event, body]) => trigger(event, `after ${event} on ${table}`, body),
        ),
        // INSERT OR REPLACE fires no trigger for the row that it replaces.
        ...(key.length
          ? [
              trigger(
                'replace',
                `before insert on ${table} when ${isTaken}`,
                `${INSERT} values (${label}, 'u', ${keyOf('new')});`,
              ),
            ]
          : []),
      ]
    },
  },
  postgresql: {
    id: 'bigint primary key default _rstore_next_id_1()',
    longText: 'text',
    functions: POSTGRES_FUNCTIONS,
    triggers: subject =>
      postgresTriggersOf(subject).map(({ name, table, createOn }) => [
        name,
        createOn(table),
        enableAlways(name, table),
      ]),
  },
  mysql: {
    id: 'bigint primary key auto_increment',
    longText: 'longtext character set utf8mb4',
    triggers(subject) {
      const keyOf = (row: string): string =>
        `json_array(${subject.key.map(column => `cast(${row}.${column} as char character set utf8mb4)`).join(', ')})`
      return Object.entries(
        recordings(
          subject,
          keyOf,
          `cast(${keyOf('old')} as binary) <> cast(${keyOf('new')} as binary)`,
          ' from dual',
        ),
      ).map(([event, body]) => [
        subject.nameFor(event),
        `create trigger if not exists ${subject.nameFor(event)} after ${event} on ${subject.table} for each row begin ${body} end`,
      ])
    },
  },
}

/** Whether the database's text for a value of this field is one that the store can read. */
function isPlain({ type, format, storedAs }: Field): boolean {
  return (
    type === 'integer' ||
    (type === 'bigint' && !storedAs) ||
    (type === 'text' && (!format || format === 'uuid' || format === 'day'))
  )
}

async function subjectOf(database: Database, collection: Collection): Promise<Subject> {
  const table = await database.spell(database.tables.of(collection))
  const columns = await Promise.all(
    (collection.key.every(isPlain) ? collection.key : []).map(field =>
      database.spell(database.tables.column(collection, field)),
    ),
  )
  const key = columns.map(column => column.slice(table.length + 1))
  const label = quoteText(collection.name)
  const digest = createHash('sha256')
    .update(JSON.stringify([FORMAT, table, label, key]))
    .digest('hex')
    .slice(0, 12)
  return {
    collection: collection.name,
    table,
    label,
    key,
    nameFor: suffix => `_rstore_on_${suffix}_${digest}`,
  }
}

function subjectsOf(database: Database, catalog: Catalog): Promise<Subject[]> {
  const tables = [...catalog.values()].filter(collection => database.tables.isTable(collection))
  return Promise.all(tables.map(collection => subjectOf(database, collection)))
}

function triggersOf(flavour: Flavour, subject: Subject): Part[] {
  // Whatever was written while the trigger was not there has gone unrecorded.
  const reset = `${INSERT} values (${subject.label}, 'r', '')`
  return flavour.triggers(subject).map(([name, creation, ...afterwards]) => ({
    name,
    collection: subject.collection,
    statements: [creation, reset, ...afterwards],
  }))
}

export async function postgresTriggers(
  database: Database,
  catalog: Catalog,
): Promise<PostgresTrigger[]> {
  return (await subjectsOf(database, catalog)).flatMap(postgresTriggersOf)
}

/** The log's tables, and the triggers that fill it. They name no column but those of the key, since that would keep it from being dropped. */
export async function logInstallation(
  database: Database,
  dialect: DialectName,
  catalog: Catalog,
): Promise<Installation> {
  const flavour = FLAVOURS[dialect]
  const { id, longText } = flavour
  const subjects = await subjectsOf(database, catalog)
  return {
    feature: 'changeLog',
    format: FORMAT,
    owns: /^_rstore_on_/,
    parts: [
      ...(flavour.functions ?? []),
      {
        name: BATCHES,
        statements: [
          `create table if not exists ${BATCHES} (seq bigint primary key, token varchar(32) not null, made_at bigint not null, total bigint not null, ids ${longText} not null, changes ${longText} not null)`,
        ],
      },
      {
        name: INBOX,
        statements: [
          `create table if not exists ${INBOX} (id ${id}, collection ${longText} not null, op char(1) not null, row_key ${longText} not null)`,
        ],
      },
      ...subjects.flatMap(subject => triggersOf(flavour, subject)),
    ],
  }
}
