import { and as sqlAnd, eq as sqlEq, inArray as sqlIn, or as sqlOr, sql } from 'drizzle-orm'
import { eq, exists, or } from '../../../src/runtime/model/conditions/operators'
import { httpError, startServer } from '../../support/server'

export const userOf = request => {
  const id =
    request.headers.get('x-user') ?? request.headers.get('authorization')?.replace('Bearer ', '')
  return id ? { id, isAdmin: id === 'admin' } : null
}

export const as = name => (name === 'anonymous' ? {} : { 'x-user': name })

const forMembers =
  rule =>
  ({ user }) =>
    !!user && (user.isAdmin || rule(user))

function visibleSql({ db, tables: { notes, members } }, { id }) {
  return sqlOr(
    sqlEq(notes.owner, id),
    sqlIn(
      notes.teamId,
      db.select({ id: members.teamId }).from(members).where(sqlEq(members.person, id)),
    ),
  )
}

/** One policy, said in three ways: a note is read by its owner, its team and administrators, and written by its owner and administrators. Only those see `secret`. */
export const GUARDS = {
  'rules with conditions': server => {
    server.access('notes', {
      read: forMembers(({ id }) =>
        or(eq('owner', id), exists('team', exists('members', eq('person', id)))),
      ),
      write: forMembers(({ id }) => eq('owner', id)),
      hidden: ({ user }) => (user?.isAdmin ? [] : ['secret']),
    })
  },
  'rules with SQL': server => {
    const { notes } = server.database.tables
    server.access('notes', {
      read: forMembers(user => visibleSql(server.database, user)),
      write: forMembers(({ id }) => sqlAnd(sqlEq(notes.owner, id), sql`body <> ''`)),
      hidden: ({ user }) => (user?.isAdmin ? [] : ['secret']),
    })
  },
  hooks: server => {
    const { notes } = server.database.tables
    const scope =
      rowsOf =>
      ({ event, transformQuery }) => {
        const user = userOf(event)
        if (!user?.isAdmin) transformQuery(q => q.where(user ? rowsOf(user) : sql`1 = 0`))
      }
    const strip = ({ event, result }) =>
      userOf(event)?.isAdmin || [result].flat().forEach(row => delete row.secret)
    for (const step of ['index.get', 'item.get']) {
      server.hook(
        `${step}.before`,
        scope(user => visibleSql(server.database, user)),
        'notes',
      )
    }
    for (const step of ['item.patch', 'item.delete']) {
      server.hook(
        `${step}.before`,
        scope(({ id }) => sqlEq(notes.owner, id)),
        'notes',
      )
    }
    for (const step of ['index.get', 'item.get', 'index.post', 'item.patch', 'item.delete']) {
      server.hook(`${step}.after`, strip, 'notes')
    }
    server.hook(
      'index.post.before',
      ({ event, body }) => {
        if (!userOf(event)?.isAdmin && body.owner !== userOf(event)?.id) {
          throw httpError(403, 'Not yours.')
        }
      },
      'notes',
    )
  },
}

export const NOTE = 7701

/** A server that knows its users, and has one note, of "owner", in a team with "teammate". */
export async function startGuarded(
  database,
  guard = GUARDS['rules with conditions'],
  options = {},
) {
  const server = await startServer({
    database,
    identity: { identify: userOf, share: ['isAdmin'] },
    ...options,
  })
  const { db, tables } = database
  guard(server)
  await db.insert(tables.boards).values({ id: 1, name: 'Board' })
  await db.insert(tables.teams).values([
    { id: 1, name: 'Red' },
    { id: 2, name: 'Blue' },
  ])
  await db.insert(tables.members).values([
    { teamId: 1, person: 'owner' },
    { teamId: 1, person: 'teammate' },
    { teamId: 2, person: 'outsider' },
  ])
  await db.insert(tables.notes).values({
    id: NOTE,
    boardId: 1,
    teamId: 1,
    owner: 'owner',
    body: 'PRIVATE',
    secret: 'CLASSIFIED',
    score: 4242,
  })
  return server
}
