import BetterSqlite from 'better-sqlite3'
import { drizzle } from 'drizzle-orm/better-sqlite3'
import { integer, primaryKey, sqliteTable, text } from 'drizzle-orm/sqlite-core'
import { eq, exists, or } from '../../src/runtime/client'
import { createClock } from '../../src/runtime/model/protocol/version'
import { createBackend } from '../../src/runtime/server/backend'
import { ChangeLog } from '../../src/runtime/server/changes/log/change-log'
import { handleRequest } from '../../src/runtime/server/http/routes'
import { serveOffline } from '../../src/runtime/server/features/offline/offline'
import { createMemoryPubSub } from '../../src/runtime/server/pubsub/pubsub'
import { Hub } from '../../src/runtime/server/realtime/hub'
import { backendOptions } from '../support/schema'

let revision = 0
export const nextRevision = () => ++revision

const teams = sqliteTable('teams', { id: integer().primaryKey() })
const members = sqliteTable(
  'members',
  {
    teamId: integer()
      .notNull()
      .references(() => teams.id),
    person: text().notNull(),
  },
  table => [primaryKey({ columns: [table.teamId, table.person] })],
)
const notes = sqliteTable('notes', {
  id: integer().primaryKey({ autoIncrement: true }),
  teamId: integer()
    .notNull()
    .references(() => teams.id),
  owner: text().notNull(),
  /** Each write leaves its own here, which a trigger records. */
  token: text().notNull(),
  score: integer().notNull().default(0),
  /** Rises with each write, so a screen that goes back in time shows. */
  revision: integer().$onUpdate(nextRevision),
})

export const MUTATORS = {
  bump: {
    args: { '~standard': { validate: value => ({ value }) } },
    async run({ tx, args: { id, token } }) {
      const note = await tx.notes.findFirst(id)
      if (!note) throw new Error('It is gone.')
      await tx.notes.update({ id, token, score: note.score + 1 })
    },
  },
}

/** A user who is connected to each node, in a team where nothing ever happens. */
const BYSTANDER = 'zed'

const SCHEMA = backendOptions('sqlite', { teams, members, notes }, undefined)
export const { manifest } = SCHEMA

/** One database, and the nodes that serve it. */
export class World {
  readonly sqlite = new BetterSqlite(':memory:')
  readonly pubsub = createMemoryPubSub()
  readonly nodes = []
  /** The frames and the statements that the nodes have made for the bystander. */
  readonly bystanderWork = []

  /** The second node's clock is `skew` milliseconds ahead. */
  constructor(
    readonly hasLog,
    nodeCount,
    readonly skew,
  ) {
    revision = 0
    // Most of the nodes' statements repeat, and preparing them anew would take a tenth of a run.
    const prepare = this.sqlite.prepare.bind(this.sqlite)
    const prepared = new Map()
    this.sqlite.prepare = query =>
      prepared.get(query) ?? prepared.set(query, prepare(query)).get(query)

    this.sqlite.exec(`
      create table teams (id integer primary key);
      create table members (teamId integer not null references teams, person text not null, primary key (teamId, person));
      create table notes (id integer primary key autoincrement, teamId integer not null references teams, owner text not null, token text not null, score integer not null default 0, revision integer);
      create table audit (token text, id integer, teamId integer, owner text);
      create trigger audit_insert after insert on notes begin insert into audit values (new.token, new.id, new.teamId, new.owner); end;
      create trigger audit_update after update on notes begin insert into audit values (new.token, new.id, new.teamId, new.owner); end;
      insert into teams values (1), (2), (3), (4);
      insert into members values (1, 'ada'), (1, 'bob'), (2, 'ada'), (4, '${BYSTANDER}');
      insert into notes (teamId, owner, token, revision) values (1, 'ada', '<1>', 0), (1, 'eve', '<2>', 0), (2, 'eve', '<3>', 0), (3, 'eve', '<4>', 0)`)
    for (let position = 0; position < nodeCount; position++) this.startNode(position)
  }

  all = (query, ...params) => this.sqlite.prepare(query).all(...params)

  deleted = () => this.all('select id from audit except select id from notes').map(({ id }) => id)

  /** What the database answers for a user. `rest` goes on after the rule. */
  notesOf = (user, rest = 'order by id') =>
    this.all(
      `select * from notes where (owner = ? or teamId in (select teamId from members where person = ?)) ${rest}`,
      user,
      user,
    )

  startNode(position) {
    const logQuery = (query, params) => params.includes(BYSTANDER) && this.bystanderWork.push(query)
    const db = drizzle(this.sqlite, { logger: { logQuery } })
    const node = { isDead: false }
    const clock = createClock()
    // A dead node's code stops at its next statement.
    const backend = createBackend({
      ...SCHEMA,
      useDrizzle: () => (node.isDead ? new Promise(() => {}) : db),
      pubsub: this.pubsub,
      clock: () => clock().replace(/\d+$/, tick => Number(tick) + position * this.skew * 1000),
      identity: { identify: user => ({ id: user }) },
      mutators: { bump: { shared: MUTATORS.bump } },
    })
    const rule = ({ user: { id } }) =>
      id === 'admin' || or(eq('owner', id), exists('team', exists('members', eq('person', id))))
    backend.policy.define(backend.catalog.get('notes'), { read: rule, write: rule })
    serveOffline(backend)
    const log = this.hasLog && new ChangeLog(backend, { pollInterval: 1000, checkInterval: 60_000 })
    if (log) backend.extensions.attachChangeFeed(log)
    const hub = new Hub(backend, this.pubsub)
    this.nodes[position] = Object.assign(node, {
      hub,
      async fetch(user, url, { method = 'GET', headers = {}, body }) {
        const parts = [{ value: body }]
        const response = await handleRequest(backend, {
          method,
          base: '',
          path: url.slice(1),
          header: name => headers[name],
          body: () => ({ read: async () => parts.pop() ?? { done: true } }),
          event: user,
        })
        return {
          status: response.status,
          ok: response.status === 200,
          headers: new Map(Object.entries(response.headers)),
          content: response.body,
          text: async () => response.body,
          json: async () => JSON.parse(response.body),
        }
      },
      kill() {
        node.isDead = true
        hub.stop()
        if (log) void log.stop()
      },
    })
    this.#connectBystander(node)
  }

  /** Whether law 4 is promised. Without the log, it takes clocks that agree. */
  get ordersVersions() {
    return this.hasLog || !this.skew
  }

  #connectBystander(node) {
    const connection = node.hub.connect({
      headers: {},
      buffered: () => 0,
      close() {},
      fetch: (path, headers) => node.fetch(BYSTANDER, `/${path}`, { headers }),
      send: frame => {
        if (frame === 'ping') connection.receive('pong')
        else if (/"subscribed"/.test(frame)) node.hasBystander = true
        else if (!/^\{"(?:init|cursor)"/.test(frame)) this.bystanderWork.push(frame)
      },
    })
    connection.receive(JSON.stringify({ init: { clientId: BYSTANDER, extensions: ['versions'] } }))
    connection.receive(
      JSON.stringify({ subscription: { action: 'subscribe', collection: 'notes' } }),
    )
  }

  close() {
    for (const node of this.nodes) node.kill()
    this.sqlite.close()
  }
}
