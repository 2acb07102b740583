/** Many users, each alone in a team, with real stores. Tests and the benchmark count what a change costs them. */
import { and, eq as sqlEq, exists as sqlExists, inArray, sql } from 'drizzle-orm'
import { Engine } from '../../src/runtime/client/engine'
import { realtime } from '../../src/runtime/client/features/realtime/realtime'
import { chunks } from '../../src/runtime/model/chunks'
import { eq, exists } from '../../src/runtime/model/conditions/operators'
import { provideAllParts } from '../../src/runtime/vue/all-parts'
import { createVueStore } from '../../src/runtime/vue/store'
import { Network } from './network'

provideAllParts()

export const nameOf = number => `user${number}`

export const IDENTITY = {
  identify: request =>
    request.headers.has('x-user') ? { id: request.headers.get('x-user') } : null,
}

/** Each gives the rule for notes, and all agree on the rows of `seedTenants`. */
export const RULES = {
  'by owner': () => person => eq('owner', person),
  'by membership': () => person => exists('team', exists('members', eq('person', person))),
  'in SQL, with a query builder':
    ({ db, tables: { notes, members } }) =>
    person =>
      inArray(
        notes.teamId,
        db.select({ id: members.teamId }).from(members).where(sqlEq(members.person, person)),
      ),
  'in SQL, with exists':
    ({ db, tables: { notes, members } }) =>
    person =>
      sqlExists(
        db
          .select()
          .from(members)
          .where(and(sqlEq(members.teamId, notes.teamId), sqlEq(members.person, person))),
      ),
  'in SQL, as text':
    ({ prefix }) =>
    person =>
      sql`team_id in (select m.team_id from ${sql.raw(prefix)}members m where m.person = ${person})`,
}

/** The user `admin` may do anything. A remark is for those who are in its note's team. */
export function defineRules(backend, rule) {
  const define = (name, rowsOf) => {
    const check = ({ user }) => !!user && (user.id === 'admin' || rowsOf(user.id))
    backend.policy.define(backend.catalog.get(name), { read: check, write: check })
  }
  define('notes', rule)
  define('remarks', person => exists('note', RULES['by membership']()(person)))
}

/** User `n` is the one member of team `n`, and owns note `n`, which has remark `n`. */
export async function seedTenants({ db, tables: { teams, members, notes, remarks } }, count) {
  const numbers = Array.from({ length: count }, (_, place) => place + 1)
  for (const part of chunks(numbers, 500)) {
    await db.insert(teams).values(part.map(id => ({ id, name: 'team' })))
    await db.insert(members).values(part.map(id => ({ teamId: id, person: nameOf(id) })))
    await db
      .insert(notes)
      .values(part.map(id => ({ id, teamId: id, owner: nameOf(id), body: 'a' })))
    await db.insert(remarks).values(part.map(id => ({ id, noteId: id, body: 'r' })))
  }
}

/** Connects one user. `open` opens the live queries, and its result is the user's `screen`. */
export async function connectUser(server, number, open, socket = {}) {
  const network = new Network(server, { 'x-user': nameOf(number) })
  const engine = new Engine({
    manifest: server.database.options.manifest,
    url: '/api/rstore',
    fetch: network.fetch,
    features: [realtime({ connect: network.connect, heartbeatInterval: 1e9, ...socket })],
  })
  engine.session.adopt({ id: nameOf(number) })
  return { number, network, engine, screen: await open(createVueStore(engine), number) }
}

/** The frames that carry a row or a recheck, and the requests, since the last call. */
export function takeTraffic(users) {
  const frames = users.flatMap(({ network }) => network.receivedFrames.splice(0))
  return {
    frames: frames.filter(frame => /"(?:update|recheck)":/.test(frame)),
    requests: users.flatMap(({ network }) => network.requests.splice(0).map(({ line }) => line)),
  }
}

/** Lists a node's statements from now on: the method of `Database`, and the collection if it has one. */
export function recordStatements({ backend: { database } }) {
  const statements = []
  for (const method of [
    'select',
    'aggregate',
    'test',
    'insert',
    'update',
    'delete',
    'query',
    'execute',
  ]) {
    const original = database[method].bind(database)
    database[method] = (first, ...rest) => {
      const collection = first?.query?.collection ?? (first?.fields instanceof Map && first)
      statements.push(collection ? `${method} ${collection.name}` : 'log')
      return original(first, ...rest)
    }
  }
  return statements
}
