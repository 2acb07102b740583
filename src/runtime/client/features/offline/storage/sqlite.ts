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

interface Statement {
  run: (...params: unknown[]) => unknown
  all: (...params: unknown[]) => { key: string; value: string }[]
}

/** SQLite takes a negative limit as none. */
const NO_LIMIT = -1

/**
 * Keeps the data in the table `_rstore_storage` of a SQLite database, which the caller opens and
 * closes. Use a file from one process at a time.
 *
 * @example
 * import { DatabaseSync } from 'node:sqlite'
 *
 * const storage = sqliteStorage(new DatabaseSync('offline.db'))
 * const store = await createStore({ url, offline: offline({ storage }) })
 */
export function sqliteStorage(database: SqliteDatabase): StorageDriver {
  database.exec(
    'create table if not exists _rstore_storage (space text not null, key text not null, ' +
      'value text not null, primary key (space, key)) without rowid',
  )

  const prepare = (sql: string): Statement => database.prepare(sql) as Statement
  const select = prepare(
    'select key, value from _rstore_storage ' +
      'where space = ? and key >= ? and key > ? and key < ? order by key limit ?',
  )
  const put = prepare('insert or replace into _rstore_storage values (?, ?, ?)')
  const remove = prepare('delete from _rstore_storage where space = ? and key = ?')
  const clear = prepare('delete from _rstore_storage where space = ? and key >= ? and key < ?')

  return {
    tabs: localTabs(),
    open: space => ({
      async list(prefix, after = '', limit = NO_LIMIT) {
        const rows = select.all(space, prefix, after, endOf(prefix), limit)
        return rows.map(({ key, value }): StorageChange => [key, JSON.parse(value)])
      },
      async write(changes, cleared = []) {
        // Unlike `begin`, a savepoint also works inside a transaction of the caller's.
        database.exec('savepoint rstore')
        try {
          for (const prefix of cleared) clear.run(space, prefix, endOf(prefix))
          for (const [key, value] of changes) {
            if (value === undefined) remove.run(space, key)
            else put.run(space, key, JSON.stringify(value))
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
