import { localTabs } from './local-tabs'
import { endOf, type StorageChange, type StorageDriver } from './storage'

/** What `node:sqlite`, better-sqlite3 and `bun:sqlite` have in common. */
export interface SqliteDatabase {
  exec: (sql: string) => unknown
  prepare: (sql: string) => {
    run: (...params: never[]) => unknown
    all: (...params: never[]) => unknown[]
  }
}

/** Keeps everything in one table of a database that the caller opens and closes. Use a file from one process at a time. */
export function sqliteStorage(database: SqliteDatabase): StorageDriver {
  database.exec(
    'create table if not exists _rstore_storage (space text not null, key text not null, value text not null, primary key (space, key)) without rowid',
  )
  const [select, put, remove, clear] = [
    'select key, value from _rstore_storage where space = ? and key >= ? and key > ? and key < ? order by key limit ?',
    'insert or replace into _rstore_storage values (?, ?, ?)',
    'delete from _rstore_storage where space = ? and key = ?',
    'delete from _rstore_storage where space = ? and key >= ? and key < ?',
  ].map(
    sql =>
      database.prepare(sql) as {
        run: (...params: unknown[]) => unknown
        all: (...params: unknown[]) => { key: string; value: string }[]
      },
  )
  return {
    tabs: localTabs(),
    open: space => ({
      list: async (prefix, after = '', limit = -1) =>
        select!
          .all(space, prefix, after, endOf(prefix), limit)
          .map(({ key, value }): StorageChange => [key, JSON.parse(value)]),
      async write(changes, cleared = []) {
        database.exec('savepoint rstore')
        try {
          for (const prefix of cleared) clear!.run(space, prefix, endOf(prefix))
          for (const [key, value] of changes) {
            if (value === undefined) remove!.run(space, key)
            else put!.run(space, key, JSON.stringify(value))
          }
        } catch (error) {
          database.exec('rollback to rstore')
          throw error
        } finally {
          database.exec('release rstore')
        }
      },
      close() {},
    }),
  }
}
