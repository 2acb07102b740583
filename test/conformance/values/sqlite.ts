import { sql } from 'drizzle-orm'
import {
  blob,
  customType,
  foreignKey,
  integer,
  numeric,
  primaryKey,
  real,
  sqliteTable,
  text,
} from 'drizzle-orm/sqlite-core'
import { DECIMALS, MOMENT, TEXTS } from './samples'

const moment = customType({ dataType: () => 'text', ...MOMENT })

const owners = sqliteTable(
  'owners',
  { id: numeric('id', { mode: 'bigint' }).notNull(), region: text('region').notNull() },
  table => [primaryKey({ columns: [table.id, table.region] })],
)

const things = sqliteTable(
  'things',
  {
    id: integer('id').primaryKey(),
    owner: numeric('owner', { mode: 'bigint' }),
    region: text('region'),
    revision: integer('revision')
      .notNull()
      .$defaultFn(() => 1)
      .$onUpdate(() => sql`revision + 1`),
    double: integer('double').generatedAlwaysAs(sql`revision * 2`),
    text: text('text'),
    choice: text('choice', { enum: ['low', 'high'] }),
    integer: integer('integer'),
    real: real('real'),
    boolean: integer('boolean', { mode: 'boolean' }),
    seconds: integer('seconds', { mode: 'timestamp' }),
    milliseconds: integer('milliseconds', { mode: 'timestamp_ms' }),
    decimal: numeric('decimal'),
    decimalNumber: numeric('decimal_number', { mode: 'number' }),
    blobBigint: blob('blob_bigint', { mode: 'bigint' }),
    bytes: blob('bytes', { mode: 'buffer' }),
    json: text('json', { mode: 'json' }),
    blobJson: blob('blob_json', { mode: 'json' }),
    custom: moment('custom'),
  },
  table => [
    foreignKey({
      columns: [table.owner, table.region],
      foreignColumns: [owners.id, owners.region],
    }),
  ],
)

export const tables = { owners, things }

export const ddl = () => [
  'create table owners (id numeric not null, region text not null, primary key (id, region))',
  `create table things (id integer primary key, owner numeric, region text, revision integer not null, double integer generated always as (revision * 2),
    text text, choice text, integer integer, real real, boolean integer, seconds integer, milliseconds integer, decimal numeric, decimal_number numeric,
    blob_bigint blob, bytes blob, json text, blob_json blob, custom text, foreign key (owner, region) references owners (id, region))`,
]

/** Values for each field. SQLite keeps a decimal as a double, so a long one is not exact there. */
export const samples = {
  text: TEXTS,
  choice: ['low', 'high'],
  integer: [Number.MAX_SAFE_INTEGER, -1, 0],
  real: [0.1, -1e300, 5e-324],
  boolean: [true, false],
  seconds: [new Date(5000), new Date('1969-01-01')],
  milliseconds: [new Date(5), new Date('2999-01-01')],
  decimal: DECIMALS.slice(0, 4).map(text => String(Number(text))),
  decimalNumber: [1.5, -2],
  blobBigint: [10n ** 30n, -5n, 9n],
  bytes: [Buffer.from([0, 255, 128]), Buffer.from([0])],
  json: [{ a: [1, null, 'é'] }, ['a', 1], 'text', 0, false],
  blobJson: [{ a: 1 }, ['a']],
  custom: [{ at: new Date(7) }],
}

export const refused = {
  integer: [2 ** 53, '5x', '9007199254740993'],
  choice: ['middle'],
  bytes: ['not base64!'],
  owner: ['99999999999999999999', 1.5],
}
