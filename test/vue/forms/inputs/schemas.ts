import * as my from 'drizzle-orm/mysql-core'
import * as pg from 'drizzle-orm/pg-core'
import * as lite from 'drizzle-orm/sqlite-core'

const mood = pg.pgEnum('mood', ['calm', 'busy'])
const bytea = pg.customType({ dataType: () => 'bytea' })

export const postgresql = {
  mood,
  things: pg.pgTable('things', {
    id: pg.serial().primaryKey(),
    text: pg.text(),
    mood: mood(),
    uuid: pg.uuid(),
    integer: pg.integer(),
    real: pg.doublePrecision(),
    price: pg.numeric({ precision: 24, scale: 2 }),
    big: pg.bigint({ mode: 'bigint' }),
    flag: pg.boolean(),
    day: pg.date({ mode: 'date' }),
    dayText: pg.date(),
    instant: pg.timestamp({ withTimezone: true }),
    instantText: pg.timestamp({ withTimezone: true, mode: 'string' }),
    wallText: pg.timestamp({ mode: 'string' }),
    time: pg.time(),
    tags: pg.text().array(),
    numbers: pg.integer().array(),
    json: pg.jsonb(),
    bytes: bytea(),
  }),
  orders: pg.pgTable('orders', {
    id: pg.serial().primaryKey(),
    quantity: pg.integer().notNull(),
    priority: pg.integer().notNull().default(3),
    price: pg.numeric({ precision: 8, scale: 2 }).notNull().default('5.00'),
    isGift: pg.boolean().notNull(),
    extras: pg.text().array().notNull(),
    labels: pg.text().array().notNull().default(['new']),
    notes: pg.text().array(),
    dueOn: pg.date({ mode: 'date' }),
    paidAt: pg.timestamp({ withTimezone: true, mode: 'string' }),
    opensAt: pg.timestamp({ mode: 'string' }),
  }),
}

export const sqlite = {
  things: lite.sqliteTable('things', {
    id: lite.integer().primaryKey(),
    text: lite.text(),
    mood: lite.text({ enum: ['calm', 'busy'] }),
    integer: lite.integer(),
    real: lite.real(),
    decimal: lite.numeric(),
    big: lite.blob({ mode: 'bigint' }),
    flag: lite.integer({ mode: 'boolean' }),
    instant: lite.integer({ mode: 'timestamp_ms' }),
    seconds: lite.integer({ mode: 'timestamp' }),
    json: lite.text({ mode: 'json' }),
    bytes: lite.blob({ mode: 'buffer' }),
  }),
}

export const mysql = {
  things: my.mysqlTable('things', {
    id: my.int().autoincrement().primaryKey(),
    text: my.text(),
    mood: my.mysqlEnum(['calm', 'busy']),
    integer: my.tinyint(),
    real: my.double(),
    price: my.decimal({ precision: 24, scale: 2 }),
    big: my.bigint({ mode: 'bigint' }),
    flag: my.boolean(),
    year: my.year(),
    day: my.date(),
    dayText: my.date({ mode: 'string' }),
    instant: my.datetime({ fsp: 3 }),
    wallText: my.datetime({ mode: 'string', fsp: 6 }),
    time: my.time(),
  }),
}
