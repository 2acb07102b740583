import { inject, onTestFinished } from 'vitest'
import { libsql } from '../conformance/connections'
import * as sqliteBlog from '../fixtures/blog'
import { IS_DRIZZLE_1 } from '../fixtures/blog-relations'
import { backendOptions } from './schema'

/** Creates a blog's tables on a connection. */
export async function installBlog({ dialect, db, appDb = db, run }, tables) {
  for (const statement of inject('migrations')[IS_DRIZZLE_1 ? 'plain' : 'snakeCase'][dialect]) await run(statement)
  return { dialect, db, run, tables, options: backendOptions(dialect, tables, appDb) }
}

/** A new libsql file with the blog's tables. It is removed when the test ends. */
export async function openDatabase() {
  const connection = await libsql()
  onTestFinished(connection.close)
  return installBlog(connection, sqliteBlog)
}
