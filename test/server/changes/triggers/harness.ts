import { sql } from 'drizzle-orm'
import { expect, onTestFinished } from 'vitest'
import { parseQuery } from '../../../../src/runtime/model/queries/parse'
import { keyOf, parseKey } from '../../../../src/runtime/model/values/keys'
import { createBackend } from '../../../../src/runtime/server/backend'
import { Inbox } from '../../../../src/runtime/server/changes/log/inbox'
import { logInstallation } from '../../../../src/runtime/server/changes/log/parts'
import { decodeState } from '../../../../src/runtime/server/changes/log/summary/states'
import { statesOf } from '../../../../src/runtime/server/changes/log/summary/summary'
import { listInstalled } from '../../../../src/runtime/server/db/installation/catalogue'
import { Installer } from '../../../../src/runtime/server/db/installation/installer'
import { backendOptions } from '../../../support/schema'

const describes = (state, row) =>
  Object.entries(state).every(([name, value]) => row[name] === value)

/**
 * Makes tables by the statements in `setup`, and gives them the log's triggers, with no server that
 * empties the inbox. All is dropped when the test ends.
 */
export async function logTables({ dialect, db, appDb = db, run }, tables, setup) {
  const { database, catalog, limits } = createBackend(backendOptions(dialect, tables, appDb))
  const inbox = new Inbox(database, dialect)
  onTestFinished(async () => {
    for (const { removal } of await listInstalled(database, dialect)) await run(removal)
    for (const table of Object.values(tables).reverse()) {
      await run(`drop table if exists ${await database.spell(table)}`)
    }
  })
  for (const statement of setup) await run(statement)
  const installation = await logInstallation(database, dialect, catalog)
  expect(await new Installer(database, dialect, installation).ensure()).toEqual({ missing: [] })

  /** Does the work, which is a statement or a function, and gives what the inbox makes of it. */
  async function summarise(work) {
    await inbox.delete(await inbox.committedIds())
    await (typeof work === 'string' ? run(work) : work())
    return (await inbox.summarise(await inbox.committedIds())).collections
  }

  async function rowsOf(collection) {
    const query = parseQuery(collection, {}, limits)
    const fields = [...collection.fields.values()]
    const { rows } = await database.select({ query, fields, take: 1000 })
    return new Map(rows.map(row => [keyOf(collection, row), row]))
  }

  /** The recorded states of each row, by its key. They are `undefined` where the log has only the key. */
  function statesByKey(collection, changes) {
    return new Map(
      [...(changes?.rows ?? [])].map(([key, history]) => [
        keyOf(collection, parseKey(collection, JSON.parse(key))),
        statesOf(history)?.map(state => decodeState(collection, state)),
      ]),
    )
  }

  /**
   * Does the work, and compares the log with what reads gave before and after it. Each changed row
   * must have been recorded with both states. For each collection with such a row, the result has
   * the fields that those states all have, or says that the log has only `keys`, or `nothing`.
   */
  async function check(work, names = [...catalog.keys()]) {
    const collections = names.map(name => catalog.get(name))
    const before = await Promise.all(collections.map(rowsOf))
    const summary = await summarise(work)

    const recorded = {}
    for (const [position, collection] of collections.entries()) {
      const { name } = collection
      const sides = [before[position], await rowsOf(collection)]
      const states = statesByKey(collection, summary.get(name))
      const changed = [...new Set(sides.flatMap(rows => [...rows.keys()]))].filter(key => {
        const [old, now] = sides.map(rows => rows.get(key))
        return !old || !now || !describes(old, now)
      })
      if (!changed.length) continue

      let fields = [...collection.fields.keys()]
      for (const key of changed.filter(key => states.get(key))) {
        for (const row of sides.flatMap(rows => rows.get(key) ?? [])) {
          const state = states.get(key).find(state => describes(state, row))
          if (!state) expect(states.get(key), `${name} ${key}`).toContainEqual(row)
          fields = fields.filter(field => field in state)
        }
      }
      if (changed.some(key => !states.has(key))) recorded[name] = 'nothing'
      else recorded[name] = changed.every(key => states.get(key)) ? fields.join() : 'keys'
    }
    return recorded
  }

  async function inboxText() {
    return JSON.stringify(await database.query({ text: sql`row_key` }, sql`_rstore_changes`))
  }

  return { check, summarise, inboxText, catalog }
}
