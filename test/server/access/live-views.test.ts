import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { eq, exists, gt } from '../../../src/runtime/model/conditions/operators'
import { openClient } from '../../support/client'
import { describeDatabases } from '../../support/databases'
import { propertyOptions } from '../../support/property'
import { as, GUARDS, startGuarded } from './guards'

const PEOPLE = ['owner', 'teammate', 'outsider']
const person = fc.constantFrom(...PEOPLE)
const id = fc.integer({ min: 1, max: 5 })
const team = fc.integer({ min: 1, max: 3 })
const fields = {
  owner: fc.constantFrom(...PEOPLE, 'nobody', 'nobody'),
  teamId: fc.option(team),
  boardId: fc.option(fc.constant(1)),
  score: fc.integer({ min: 0, max: 4 }),
}

const writes = fc.oneof(
  {
    weight: 3,
    arbitrary: fc.record({ id, ...fields }).map(note => ['POST', 'notes', { ...note, body: 'b' }]),
  },
  {
    weight: 3,
    arbitrary: fc
      .tuple(id, fc.record(fields, { requiredKeys: [] }))
      .map(([id, patch]) => ['PATCH', `notes/${id}`, patch]),
  },
  id.map(id => ['DELETE', `notes/${id}`]),
  {
    weight: 2,
    arbitrary: fc
      .record({ teamId: team, person })
      .map(member => ['POST', 'members', { ...member }]),
  },
  {
    weight: 2,
    arbitrary: fc.tuple(team, person).map(key => ['DELETE', `members/${key.join('::')}`]),
  },
  team.map(id => ['POST', 'teams', { id, name: 'new' }]),
  team.map(id => ['DELETE', `teams/${id}`]),
)

const QUERIES = [
  ['notes', 'many', {}],
  ['notes', 'many', { where: gt('score', 0), orderBy: 'score.desc', limit: 2 }],
  ['notes', 'first', { key: 1 }],
  ['notes', 'count', {}],
  ['boards', 'many', { include: { notes: { orderBy: 'score', limit: 3 } } }],
  ['teams', 'many', { where: exists('notes', eq('score', 1)) }],
]

describeDatabases(database =>
  it.each(Object.keys(GUARDS))(
    "keeps each user's live views equal to a fresh read, under %s",
    async name => {
      await fc.assert(
        fc.asyncProperty(
          fc.array(fc.array(writes, { minLength: 1, maxLength: 3 }), {
            minLength: 6,
            maxLength: 12,
          }),
          fc.subarray(QUERIES, { minLength: 1 }),
          async (steps, queries) => {
            await database().empty()
            const server = await startGuarded(database(), GUARDS[name])
            const clients = await Promise.all(
              PEOPLE.map(async user => {
                const client = openClient(server, { headers: as(user) })
                return {
                  user,
                  ...client,
                  views: await Promise.all(
                    queries.map(([collection, kind, options]) =>
                      client.store[collection].liveQuery(q => q[kind](options)),
                    ),
                  ),
                }
              }),
            )
            try {
              for (const step of steps) {
                for (const [method, path, body] of step) {
                  await server.call(method, path, { body, headers: as('admin') })
                }
                for (const { user, views, store } of clients) {
                  const fresh = openClient(server, { headers: as(user), socket: false })
                  const answers = await Promise.all(
                    queries.map(([collection, kind, options]) =>
                      fresh.store[collection][
                        { many: 'findMany', first: 'findFirst' }[kind] ?? kind
                      ]({ ...options, fetchPolicy: 'no-cache' }),
                    ),
                  )
                  await expect
                    .poll(() => views.map(view => view.data.value), { interval: 2, timeout: 3000 })
                    .toEqual(answers)
                  const readable = (await fresh.store.notes.findMany()).map(note => note.id)
                  if (queries[0] === QUERIES[0]) {
                    await expect
                      .poll(() => store.notes.peekMany().map(note => note.id), { interval: 2 })
                      .toEqual(readable)
                  }
                  fresh.engine.close()
                }
              }
            } finally {
              for (const { engine } of clients) engine.close()
              server.hub.stop()
              await Promise.all(clients.map(({ quiet }) => quiet()))
            }
          },
        ),
        propertyOptions({ runs: 3, seed: 5 }),
      )
    },
    3_600_000,
  ),
)
