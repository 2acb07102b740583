import { sql } from 'drizzle-orm'
import * as my from 'drizzle-orm/mysql-core'
import { DECIMALS, MOMENT, TEXTS } from './samples'

const blob = my.customType({ dataType: () => 'blob' })
const moment = my.customType({ dataType: () => 'text', ...MOMENT })

/** Each column's builder, and its values. */
const COLUMNS = {
  text: [my.text, [...TEXTS, 'null', 'ÑULL ']],
  tinytext: [my.tinytext, ['a']],
  varchar: [name => my.varchar(name, { length: 3 }), ['😀😀😀']],
  char: [name => my.char(name, { length: 2 }), ['ab']],
  binary: [name => my.binary(name, { length: 2 }), ['ab', 'AB']],
  varbinary: [name => my.varbinary(name, { length: 9 }), ['é', 'E']],
  choice: [name => my.mysqlEnum(name, ['low', 'middle', 'high']), ['high', 'low', 'middle']],
  tinyint: [my.tinyint, [-128, 127]],
  smallint: [name => my.smallint(name, { unsigned: true }), [65535]],
  mediumint: [my.mediumint, [8388607]],
  integer: [my.int, [2147483647, 0]],
  year: [my.year, [2030, 1901]],
  bigintNumber: [name => my.bigint(name, { mode: 'number' }), [Number.MAX_SAFE_INTEGER, -1]],
  bigint: [
    name => my.bigint(name, { mode: 'bigint', unsigned: true }),
    [2n ** 64n - 1n, 2n ** 64n - 2n, 5n],
  ],
  float: [my.float, [0.1, -2.5]],
  doublePrecision: [my.double, [0.1 + 0.2, 1e300]],
  real: [my.real, [1.5]],
  decimal: [name => my.decimal(name, { precision: 25, scale: 2 }), DECIMALS],
  decimalNumber: [name => my.decimal(name, { precision: 5, scale: 1, mode: 'number' }), [1.5]],
  decimalBigint: [
    name => my.decimal(name, { precision: 40, mode: 'bigint' }),
    [10n ** 30n, 10n ** 30n + 1n],
  ],
  boolean: [my.boolean, [true, false]],
  datetime: [
    name => my.datetime(name, { fsp: 6 }),
    [new Date('2030-01-31T23:59:59.999Z'), new Date(0)],
  ],
  datetimeText: [
    name => my.datetime(name, { mode: 'string', fsp: 6 }),
    ['2030-01-31 23:59:59.123456'],
  ],
  timestamp: [my.timestamp, [new Date('2030-06-01T00:00:01Z'), new Date('2001-01-01')]],
  date: [my.date, [new Date('2030-01-31'), new Date('1900-03-01')]],
  dateText: [name => my.date(name, { mode: 'string' }), ['2030-01-31', '1999-12-31']],
  time: [my.time, ['100:00:00', '23:59:59']],
  json: [my.json, [{ a: [1, null, 'é'] }, ['a', 1], []]],
  bytes: [blob, [Buffer.from([0, 255, 128]), Buffer.from([0])]],
  custom: [moment, [{ at: new Date(7) }]],
}

const region = () => my.varchar('region', { length: 9 })
const owners = my.mysqlTable(
  'owners',
  { id: my.bigint('id', { mode: 'bigint' }).notNull(), region: region().notNull() },
  table => [my.primaryKey({ columns: [table.id, table.region] })],
)

const things = my.mysqlTable(
  'things',
  {
    id: my.int('id').primaryKey().autoincrement(),
    owner: my.bigint('owner', { mode: 'bigint' }),
    region: region(),
    revision: my
      .int('revision')
      .notNull()
      .$defaultFn(() => 1)
      .$onUpdate(() => sql`revision + 1`),
    double: my.int('twice').generatedAlwaysAs(sql`revision * 2`),
    ...Object.fromEntries(
      Object.entries(COLUMNS).map(([name, [column]]) => [
        name,
        column(`${name.toLowerCase()}_value`),
      ]),
    ),
  },
  table => [
    my.foreignKey({
      columns: [table.owner, table.region],
      foreignColumns: [owners.id, owners.region],
    }),
  ],
)

const label = () => my.text('label')
const textKey = () => my.varchar('id', { length: 36 }).primaryKey()
const KEY_MAKERS = {
  byFunction: [textKey().$defaultFn(() => crypto.randomUUID()), 'varchar(36) primary key'],
  byExpression: [textKey().default(sql`(uuid())`), 'varchar(36) primary key default (uuid())'],
  byTrigger: [textKey().default(''), "varchar(36) primary key default ''"],
  byLargeSerial: [
    my.bigint('id', { mode: 'bigint' }).primaryKey().autoincrement(),
    'bigint primary key auto_increment',
  ],
}

export const keyMakers = Object.keys(KEY_MAKERS)
export const tables = {
  owners,
  things,
  ...Object.fromEntries(
    keyMakers.map(name => [name, my.mysqlTable(name, { id: KEY_MAKERS[name][0], label: label() })]),
  ),
}

export const ddl = () => [
  'create table owners (id bigint, region varchar(9), primary key (id, region))',
  `create table things (id int primary key auto_increment, owner bigint, region varchar(9), revision int not null, twice int generated always as (revision * 2),
    ${Object.keys(COLUMNS).map(name => `${things[name].name} ${things[name].getSQLType()} null`)}, foreign key (owner, region) references owners (id, region))`,
  // A peek guesses that spaces at the end do not count. In MySQL 8's default collation they do.
  'alter table things modify text_value text collate utf8mb4_general_ci',
  ...keyMakers.map(
    name =>
      `create table ${name} (id ${KEY_MAKERS[name][1]}, label text) auto_increment = 9007199254740993`,
  ),
  'create trigger make_key before insert on byTrigger for each row set new.id = uuid()',
]

export const samples = Object.fromEntries(
  Object.entries(COLUMNS).map(([name, [, values]]) => [name, values]),
)

export const refused = {
  tinyint: [128],
  smallint: [-1],
  bigint: ['-1', '18446744073709551616'],
  year: [69],
  float: [1e39],
  decimal: ['123456789012345678901234', '1,5'],
  varchar: ['abcd'],
  tinytext: ['é'.repeat(200)],
  choice: ['top', 1],
  dateText: ['01/02/2030'],
  timestamp: ['1960-01-01'],
  datetimeText: ['2030-01-01 10:00:00+02'],
  time: ['soon'],
}
