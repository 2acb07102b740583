import { inject, onTestFinished } from 'vitest'
import { chunks } from '../../src/runtime/model/chunks'
import { libsql } from '../conformance/connections'
import * as sqliteBlog from '../fixtures/blog'
import { IS_DRIZZLE_1 } from '../fixtures/blog-relations'
import { backendOptions } from './schema'

/** Creates a blog's tables on a connection. */
export async function installBlog({ dialect, db, appDb = db, run, lacksTransactions }, tables) {
  for (const statement of inject('migrations')[IS_DRIZZLE_1 ? 'plain' : 'snakeCase'][dialect]) {
    await run(statement)
  }
  return {
    dialect,
    db,
    run,
    tables,
    lacksTransactions,
    options: backendOptions(dialect, tables, appDb),
  }
}

/** A new libsql file with the blog's tables. It is removed when the test ends. */
export async function openDatabase() {
  const connection = await libsql()
  onTestFinished(connection.close)
  return installBlog(connection, sqliteBlog)
}

/** In statements that are short enough for D1. */
export async function insertAll(db, table, rows) {
  for (const part of chunks(rows, 12)) await db.insert(table).values(part)
}
