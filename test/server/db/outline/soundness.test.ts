import { eq, sql } from 'drizzle-orm'
import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { existsPathsOf } from '../../../../src/runtime/model/conditions/compose'
import { possibly } from '../../../../src/runtime/model/conditions/evaluate'
import { conditionSql } from '../../../../src/runtime/server/db/sql/conditions'
import {
  dependenciesOf,
  mattersTo,
} from '../../../../src/runtime/server/realtime/subscriptions/dependencies'
import { Update } from '../../../../src/runtime/server/realtime/update'
import { propertyOptions } from '../../../support/property'
import { randomSql, VALUES } from './random-sql'
import { describeWorlds } from './world'

const RULES_PER_RUN = 25
const CHANGES_PER_RUN = 6

/** Each chooses members of lists at random, from its own seed. */
const pickers = fc.noShrink(fc.noBias(fc.nat())).map(seed => list => {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
  return list[Math.floor((seed / 2 ** 32) * list.length)]
})

function randomRow(name, id, pick) {
  const some = type => pick([...VALUES[type], null])
  const teamId = pick([1, 2, 3, null])
  if (name === 'teams') return { id, owner: some('text'), pinned: some('flag') }
  if (name === 'members') return { id, teamId, person: some('text'), email: some('text') }
  const [owner, email] = [some('text'), some('text')]
  return { id, teamId, owner, email, pinned: some('flag'), score: some('int') }
}

async function fill({ db, tables }, pick) {
  const counts = { teams: 3, members: 6, notes: 24 }
  for (const name of Object.keys(counts).reverse()) await db.delete(tables[name])

  const rows = {}
  for (const [name, length] of Object.entries(counts)) {
    rows[name] = Array.from({ length }, (_, index) => randomRow(name, index + 1, pick))
    await db.insert(tables[name]).values(rows[name])
  }
  return rows
}

const selectNotes = ({ db, tables: { notes } }, where) =>
  db
    .select({ id: notes.id })
    .from(notes)
    .where(sql`(${where})`)
    .orderBy(notes.id)

const idsOf = async (world, where) => (await selectNotes(world, where)).map(({ id }) => id)

/** Random rules that the database accepts, with the notes that each lets through. */
async function randomRules(world, pick) {
  const rules = []
  for (let count = 0; count < RULES_PER_RUN; count++) {
    const where = randomSql(world, pick)
    const ids = await idsOf(world, where).catch(() => undefined)
    const text = JSON.stringify(selectNotes(world, where).toSQL())
    if (ids) rules.push({ where, ids, text, filter: world.filterOf(where) })
  }
  return rules
}

describeWorlds(world => {
  it('an outline lets through each row that its SQL does', { timeout: 600_000 }, async () => {
    const { backend, options } = world()
    const context = { dialect: options.dialect, tables: backend.database.tables }
    const notes = backend.catalog.get('notes')
    const seen = { narrowed: 0, throughRelations: 0 }

    async function check(pick) {
      const rows = await fill(world(), pick)
      for (const { ids, text, filter } of await randomRules(world(), pick)) {
        const results = new Map()
        const fields = backend.database.filters.fieldsReadBy(notes, filter)
        for (const note of rows.notes) {
          const values = JSON.stringify(fields.map(({ name }) => note[name]))
          expect(results.get(values) ?? ids.includes(note.id), text).toBe(ids.includes(note.id))
          results.set(values, ids.includes(note.id))
        }
        if (!filter.outline) continue

        const inDatabase = await idsOf(world(), conditionSql(context, notes, filter.outline))
        const byValues = rows.notes.filter(possibly(filter.outline)).map(({ id }) => id)
        expect(inDatabase, text).toEqual(expect.arrayContaining(ids))
        expect(byValues, text).toEqual(expect.arrayContaining(ids))

        if (ids.length && inDatabase.length < rows.notes.length) seen.narrowed++
        if (existsPathsOf(filter.outline).length) seen.throughRelations++
      }
    }

    await fc.assert(fc.asyncProperty(pickers, check), propertyOptions({ runs: 24, seed: 1 }))
    expect(seen.narrowed).toBeGreaterThan(50)
    expect(seen.throughRelations).toBeGreaterThan(10)
  })

  it(
    'a change that alters what SQL lets through is a dependency',
    { timeout: 600_000 },
    async () => {
      const { backend, db, tables } = world()
      let narrowCatches = 0

      /** Creates, updates or deletes a row. The notes keep their teams. */
      async function change(rows, pick) {
        const name = pick(['members', 'members', 'teams'])
        const table = tables[name]
        const before = pick([...rows[name], undefined])
        const id = before?.id ?? Math.max(...rows[name].map(row => row.id)) + 1
        const fresh = randomRow(name, id, pick)
        const field = pick(Object.keys(fresh).slice(1))
        const isDeleted =
          before && name === 'members' && rows[name].length > 1 && pick([true, false])
        const after = isDeleted ? undefined : { ...(before ?? fresh), [field]: fresh[field] }
        rows[name] = [...rows[name].filter(row => row !== before), after].filter(Boolean)

        const update = type =>
          new Update(backend.catalog.get(name), {
            payload: { type, record: after ?? before, previousRecord: after && before },
          })
        if (!before) {
          await db.insert(table).values(after)
          return update('created')
        }
        if (!after) {
          await db.delete(table).where(eq(table.id, id))
          return update('deleted')
        }
        await db.update(table).set(after).where(eq(table.id, id))
        return update('updated')
      }

      async function catches(dependency, update) {
        const { collection, filter } = dependency
        if (collection !== update.collection || !mattersTo(update, dependency)) return false

        for (const row of update.states.filter(possibly(filter.condition))) {
          const [passes] = await backend.database.test(collection, row, [filter])
          if (passes) return true
        }
        return false
      }

      async function check(pick) {
        const rows = await fill(world(), pick)
        const rules = (await randomRules(world(), pick)).filter(({ text }) =>
          /members|teams/.test(text),
        )

        for (let count = 0; count < CHANGES_PER_RUN; count++) {
          const update = await change(rows, pick)
          for (const rule of rules) {
            // A select that stands for one value fails once it has two rows.
            const ids = await idsOf(world(), rule.where).catch(() => undefined)
            const isAltered = ids && rule.ids && ids.join() !== rule.ids.join()
            rule.ids = ids
            if (!isAltered) continue

            const caught = []
            for (const each of dependenciesOf(backend, backend.catalog.get('notes'), rule.filter)) {
              if (await catches(each, update)) caught.push(each)
            }
            expect(caught.length, `${rule.text} ${JSON.stringify(update.states)}`).toBeGreaterThan(
              0,
            )
            if (caught.every(each => each.filter.condition || each.fields)) narrowCatches++
          }
        }
      }

      await fc.assert(fc.asyncProperty(pickers, check), propertyOptions({ runs: 30, seed: 2 }))
      expect(narrowCatches).toBeGreaterThan(3)
    },
  )
})
