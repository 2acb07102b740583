import { sql } from 'drizzle-orm'
import * as pg from 'drizzle-orm/pg-core'
import { DECIMALS, MOMENT, TEXTS } from './samples'

const level = pg.pgEnum('level', ['low', 'middle', 'high'])
const bytea = pg.customType({ dataType: () => 'bytea' })
const moment = pg.customType({ dataType: () => 'text', ...MOMENT })
const UUIDS = ['f81d4fae-7dec-11d0-a765-00a0c91e6bf6', '00000000-0000-0000-0000-000000000001']

/** Each column's builder, and its values. */
const COLUMNS = {
  text: [pg.text, TEXTS],
  varchar: [name => pg.varchar(name, { length: 3 }), ['😀😀😀']],
  char: [name => pg.char(name, { length: 2 }), ['ab']],
  choice: [level, ['high', 'low', 'middle']],
  uuid: [pg.uuid, UUIDS],
  smallint: [pg.smallint, [-32768, 32767]],
  integer: [pg.integer, [2147483647, 0]],
  bigintNumber: [name => pg.bigint(name, { mode: 'number' }), [Number.MAX_SAFE_INTEGER, -1]],
  bigint: [
    name => pg.bigint(name, { mode: 'bigint' }),
    [2n ** 63n - 1n, 2n ** 63n - 2n, -(2n ** 63n), 5n],
  ],
  real: [pg.real, [0.1, -2.5]],
  doublePrecision: [pg.doublePrecision, [0.1 + 0.2, 1e300]],
  decimal: [name => pg.numeric(name, { precision: 25, scale: 2 }), DECIMALS],
  decimalNumber: [name => pg.numeric(name, { mode: 'number' }), [1.5]],
  decimalBigint: [name => pg.numeric(name, { mode: 'bigint' }), [10n ** 30n, -1n]],
  boolean: [pg.boolean, [true, false]],
  timestamp: [pg.timestamp, [new Date('2030-01-31T23:59:59.999Z'), new Date(0)]],
  timestamptz: [
    name => pg.timestamp(name, { withTimezone: true, precision: 3 }),
    [new Date('2030-06-01T00:00:00.001Z'), new Date(0)],
  ],
  timestampText: [
    name => pg.timestamp(name, { mode: 'string' }),
    ['2030-01-31 23:59:59.123456', '2030-01-31 00:00:00'],
  ],
  date: [name => pg.date(name, { mode: 'date' }), [new Date('2030-01-31'), new Date('1900-03-01')]],
  dateText: [pg.date, ['2030-01-31', '1999-12-31']],
  time: [pg.time, ['23:59:59.123456', '01:00:00']],
  interval: [pg.interval, ['1 year 2 mons 3 days 04:05:06', '10 days', '2 days']],
  inet: [pg.inet, ['192.0.2.10', '192.0.2.9']],
  cidr: [pg.cidr, ['192.0.2.0/24']],
  macaddr: [pg.macaddr, ['08:00:2b:01:02:03']],
  macaddr8: [pg.macaddr8, ['08:00:2b:01:02:03:04:05']],
  bit: [name => pg.bit(name, { dimensions: 3 }), ['101']],
  json: [pg.json, [{ b: 1, a: [null, 'é'] }, ['a', 1], 'text', false]],
  jsonb: [pg.jsonb, [{ a: { b: 1.5 } }, ['a', 1], [], 0]],
  bytes: [bytea, [Buffer.from([0, 255, 128]), Buffer.from([0])]],
  texts: [name => pg.text(name).array(), [[], TEXTS, ['a']]],
  choices: [name => level(name).array(), [[], ['high', 'low']]],
  uuids: [name => pg.uuid(name).array(), [UUIDS]],
  bigints: [name => pg.bigint(name, { mode: 'bigint' }).array(), [[2n ** 53n + 1n, -1n]]],
  decimals: [name => pg.numeric(name).array(), [DECIMALS]],
  moments: [
    name => pg.timestamp(name, { withTimezone: true }).array(),
    [[new Date(5), new Date(6)]],
  ],
  // Drizzle 1.0 takes the depth as an argument.
  grid: [
    name => ('bytea' in pg ? pg.integer(name).array('[][]') : pg.integer(name).array().array()),
    [
      [
        [1, 2],
        [3, 4],
      ],
    ],
  ],
  point: [pg.point, [[1.5, -2]]],
  pointObject: [name => pg.point(name, { mode: 'xy' }), [{ x: 1, y: 2 }]],
  line: [pg.line, [[1, 2, 3]]],
  vector: [name => pg.vector(name, { dimensions: 3 }), [[0.5, -1, 2]]],
  halfvec: [name => pg.halfvec(name, { dimensions: 2 }), [[0.5, 1]]],
  sparsevec: [name => pg.sparsevec(name, { dimensions: 3 }), ['{1:1,3:2}/3']],
  custom: [moment, [{ at: new Date(7) }]],
}

const owners = pg.pgTable(
  'owners',
  { id: pg.bigint('id', { mode: 'bigint' }).notNull(), region: pg.text('region').notNull() },
  table => [pg.primaryKey({ columns: [table.id, table.region] })],
)

const things = pg.pgTable(
  'things',
  {
    id: pg.integer('id').primaryKey().generatedAlwaysAsIdentity(),
    owner: pg.bigint('owner', { mode: 'bigint' }),
    region: pg.text('region'),
    revision: pg
      .integer('revision')
      .notNull()
      .$defaultFn(() => 1)
      .$onUpdate(() => sql`revision + 1`),
    double: pg.integer('double').generatedAlwaysAs(sql`revision * 2`),
    ...Object.fromEntries(
      Object.entries(COLUMNS).map(([name, [column]]) => [
        name,
        column(`${name.toLowerCase()}_value`),
      ]),
    ),
  },
  table => [
    pg.foreignKey({
      columns: [table.owner, table.region],
      foreignColumns: [owners.id, owners.region],
    }),
  ],
)

const tokens = pg.pgTable('tokens', {
  id: pg.uuid('id').primaryKey().defaultRandom(),
  label: pg.text('label'),
})

export const tables = { owners, things, tokens }
/** Tables with a `label`, whose keys the database makes. */
export const keyMakers = ['tokens']

/** Without pgvector, its columns are text, which is how Drizzle sends and reads them anyway. */
export function ddl({ hasVectors }) {
  const typeOf = column =>
    column.getSQLType().replace(hasVectors ? /^$/ : /^\w*vec\w*\(\d\)/, 'text') +
    ('codec' in column ? '[]'.repeat(column.dimensions) : '')
  return [
    "create type level as enum ('low', 'middle', 'high')",
    'create table owners (id bigint, region text, primary key (id, region))',
    `create table things (id integer primary key generated always as identity, owner bigint, region text, revision integer not null,
      double integer generated always as (revision * 2) stored, ${Object.keys(COLUMNS).map(name => `${things[name].name} ${typeOf(things[name])}`)},
      foreign key (owner, region) references owners)`,
    'create table tokens (id uuid primary key default gen_random_uuid(), label text)',
  ]
}

export const samples = Object.fromEntries(
  Object.entries(COLUMNS).map(([name, [, values]]) => [name, values]),
)

export const refused = {
  id: [1],
  smallint: [32768],
  integer: [2 ** 31],
  bigint: ['9223372036854775808'],
  real: [1e39],
  decimal: ['1e24', '123456789012345678901234', '1,5'],
  varchar: ['abcd'],
  choice: ['top'],
  uuid: ['nope'],
  dateText: ['01/02/2030', '2030-02-30'],
  timestamp: ['2030-01-01 10:00', '+012030-01-01T00:00:00Z'],
  timestampText: ['2030-01-01 10:00:00+02', 'tomorrow'],
  interval: ['soon'],
  inet: ['192.0.2'.repeat(2)],
  jsonb: [{ a: '\0' }],
  texts: ['a', [1], [null]],
  choices: ['low', ['top']],
  vector: [[1, 2], 1, ['a', 'b', 'c']],
}
