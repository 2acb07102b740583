import * as z from 'zod'
import { eq } from '../../src/runtime/client'
import { userOf } from '../access/guards'
import { openClient } from '../support/client'
import { featuresOf } from '../support/device'
import { startServer } from '../support/server'

export const MUTATORS = {
  add: {
    args: z.object({ id: z.int(), by: z.int().positive().default(1) }),
    async run({ tx, args }) {
      const note = await tx.notes.findFirst(args.id)
      if (!note) throw new Error('No such note.')
      if (note.score + args.by > 5000) throw new Error('Too high.')
      return (await tx.notes.update({ id: note.id, score: note.score + args.by })).score
    },
  },
  found: {
    args: z.object({ name: z.string(), fails: z.boolean().optional() }),
    async run({ tx, args, now, newId }) {
      const team = await tx.teams.create({ name: args.name })
      await tx.members.create({ teamId: team.id, person: newId() })
      await tx.notes.create({ teamId: team.id, owner: 'ada', body: now.toISOString() })
      if (args.fails) throw new Error('Changed my mind.')
      return tx.teams.findFirst({ where: eq('id', team.id), include: { members: true } })
    },
  },
  pinAll: {
    async run({ tx }) {
      for (const { id } of await tx.notes.findMany({ where: eq('pinned', false) })) {
        await tx.notes.update({ id, pinned: true })
      }
    },
  },
}

/** A server with the mutators, and a note with the key 1. `steps` has the server's own parts. */
export async function startWithMutators(database, steps = {}, options = {}) {
  const mutators = Object.fromEntries(
    Object.entries(MUTATORS).map(([name, shared]) => [name, { shared, server: steps[name] }]),
  )
  const server = await startServer({
    database,
    mutators,
    identity: { identify: userOf },
    ...options,
  })
  const { db, tables } = database
  if (database.dialect === 'postgresql') {
    await database.run(`select setval(pg_get_serial_sequence('work.notes', 'id'), 100)`)
  }
  await db.insert(tables.notes).values({ id: 1, owner: 'ada', body: 'first' })
  return {
    server,
    all: name => db.select().from(tables[name]),
    async open(collections, user) {
      const client = openClient(server, {
        features: featuresOf(server, collections),
        headers: user ? { 'x-user': user } : {},
      })
      const { data } = await client.store.notes.liveQuery(q => q.many())
      await client.quiet()
      return { ...client, notes: data }
    },
  }
}
