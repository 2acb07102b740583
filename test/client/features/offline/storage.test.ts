import { DatabaseSync } from 'node:sqlite'
import BetterSqlite from 'better-sqlite3'
import { describe, expect, it } from 'vitest'
import { memoryStorage, sqliteStorage } from '../../../../src/runtime/offline'
import { STORAGE_CHECKS } from './storage-suite'

// IndexedDB is tested in a browser, among the end-to-end tests.
describe.each([
  ['memory', memoryStorage],
  ['node:sqlite', () => sqliteStorage(new DatabaseSync(':memory:'))],
  ['better-sqlite3', () => sqliteStorage(new BetterSqlite(':memory:'))],
])('the storage on %s', (_, open) => {
  it.each(Object.entries(STORAGE_CHECKS))('%s', async (_, check) => {
    const [seen, expected] = await check(open())
    expect(seen).toEqual(expected)
  })
})
