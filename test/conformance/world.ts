import { and, eq } from 'drizzle-orm'
import { expect } from 'vitest'
import { openClient } from '../support/client'
import { insertAll } from '../support/database'
import { startServer } from '../support/server'
import { ask, askAggregate } from './oracle'

function roughly(data) {
  if (Array.isArray(data)) return data.map(({ group, value }) => ({ group, value: roughly(value) }))
  return data === null ? null : expect.closeTo(data, 9)
}

/** A server, a client with live queries, and the means to change the rows and to check the queries. */
export async function openWorld(database, tables, clientOptions) {
  const { db, tables: blog } = database
  await database.empty()
  const has = (name, id) => tables[name].some(row => row.id === id)
  const rows = {
    users: tables.users.map(row => ({
      ...row,
      managerId: has('users', row.managerId) ? row.managerId : null,
    })),
    posts: tables.posts.map(row => ({
      ...row,
      authorId: has('users', row.authorId) ? row.authorId : null,
    })),
    comments: tables.comments.filter(row => has('posts', row.postId)),
    contacts: tables.contacts,
  }
  for (const [name, values] of Object.entries(rows)) {
    await insertAll(
      db,
      blog[name],
      values.map(row => ({ ...row, managerId: null })),
    )
  }
  // MySQL checks a foreign key row by row.
  for (const { id, managerId } of rows.users) {
    await db.update(blog.users).set({ managerId }).where(eq(blog.users.id, id))
  }
  await database.skipSerials?.()

  /** The row of the junction that joins the picked two, and whether it is stored. */
  async function findMention({ post, contact }) {
    const idAt = async (table, pick) =>
      (await db.select({ id: table.id }).from(table).orderBy(table.id)).at(pick)?.id
    const [postId, contactId] = [await idAt(blog.posts, post), await idAt(blog.contacts, contact)]
    if (!postId || !contactId) return undefined

    const isIt = and(eq(blog.mentions.postId, postId), eq(blog.mentions.contactId, contactId))
    const stored = await db.select().from(blog.mentions).where(isIt)
    return { item: { postId, contactId }, isStored: stored.length > 0 }
  }

  for (const picks of tables.mentions) {
    const mention = await findMention(picks)
    if (mention && !mention.isStored) await db.insert(blog.mentions).values(mention.item)
  }

  // Small pages, so that long answers come in several.
  const server = await startServer({ database, limits: { maxLimit: 12 } })
  const client = openClient(server, {
    socket: { autoReconnect: { delay: 60_000 } },
    ...clientOptions,
  })
  client.network.maxRequests = 3000
  const queries = []

  /** A write that names its row, or `undefined` if there is none to write to. */
  async function aim({ name, type, item, pick, isSerial, isShown }) {
    if (type === 'create') return { name, type, item: isSerial ? { ...item, id: undefined } : item }
    const all = await db.select({ id: blog[name].id }).from(blog[name]).orderBy(blog[name].id)
    const shown = all.filter(
      ({ id }) =>
        isShown &&
        queries.some(
          open =>
            open.name === name &&
            !open.aggregate &&
            open.query.data.value.some(row => row.id === id),
        ),
    )
    const existing = shown.length ? shown : all
    return existing.length
      ? { name, type, item, key: existing[pick % existing.length].id }
      : undefined
  }

  return {
    server,
    client,
    queries,
    aim,

    open({ name, aggregate, options }) {
      const build = q => {
        if (!aggregate) return q.many(options)
        return aggregate.field ? q[aggregate.fn](aggregate.field, options) : q.count(options)
      }
      queries.push({
        name,
        aggregate,
        options,
        pages: 1,
        query: client.store[name].liveQuery(build),
      })
    },

    close(pick) {
      queries.splice(pick % queries.length, 1)[0]?.query.stop()
    },

    fetchMore(pick) {
      const open = queries[pick % queries.length]
      if (!open?.options.limit) return
      open.pages++
      void open.query.fetchMore()
    },

    /** The write that links the picked two, or that unlinks them if they are linked. */
    async aimAtMention(picks) {
      const { item, isStored } = (await findMention(picks)) ?? {}
      if (!item) return undefined
      const key = `${item.postId}::${item.contactId}`
      return isStored
        ? { name: 'mentions', type: 'delete', key }
        : { name: 'mentions', type: 'create', item }
    },

    /** A write by somebody else. */
    writeElsewhere({ name, type, key, item }) {
      return type === 'create'
        ? server.post(name, item)
        : server.call(type === 'update' ? 'PATCH' : 'DELETE', `${name}/${key}`, { body: item })
    },

    /** Does through the API what the foreign keys would do to the rows that point at this one. */
    async detach({ name, key }) {
      const side = { posts: blog.mentions.postId, contacts: blog.mentions.contactId }[name]
      const mentions = side ? await db.select().from(blog.mentions).where(eq(side, key)) : []
      for (const { postId, contactId } of mentions) {
        await server.delete(`mentions/${postId}::${contactId}`)
      }
      if (name === 'contacts') return

      const [child, field] = name === 'users' ? ['users', 'managerId'] : ['comments', 'postId']
      for (const { id } of await db.select().from(blog[child]).where(eq(blog[child][field], key))) {
        await (name === 'users'
          ? server.patch(`users/${id}`, { managerId: null })
          : server.delete(`comments/${id}`))
      }
    },

    /** Refusals are part of the game: keys are taken, and parents are missing. */
    writeHere({ name, type, key, item }) {
      const collection = client.store[name]
      const written = {
        create: () => collection.create(item),
        update: () => collection.update(item, { key }),
        delete: () => collection.delete(key),
      }[type]()
      written.catch(error => expect([404, 409, 424]).toContain(error.statusCode))
    },

    async check(from = db, only = () => true) {
      for (const { name, aggregate, options, pages, query } of queries.filter(only)) {
        const expected = aggregate
          ? await askAggregate({ ...database, db: from }, name, { ...aggregate, ...options })
          : await ask({ ...database, db: from }, name, {
              ...options,
              limit: options.limit && options.limit * pages,
            })
        // An average can be worked out in several orders, which round differently.
        const data = aggregate?.fn === 'avg' ? roughly(expected) : expected
        const context = JSON.stringify({
          name,
          aggregate,
          options,
          pages,
          lastRequests: client.network.requests.slice(-4),
        })
        expect({ data: query.data.value, error: query.error.value }, context).toEqual({
          data,
          error: null,
        })
        if (from === db) expect(query.complete.value, context).toBe(true)
      }
    },

    /** Checks against the database as it would be with a write that it has not got yet. */
    async checkWith({ name, type, key, item }, only) {
      const table = blog[name]
      const undone = new Error('undone')
      await db
        .transaction(async tx => {
          const row = eq(table.id, key)
          const statement = {
            create: () => tx.insert(table).values(item),
            update: () =>
              tx
                .update(table)
                .set({ id: key, ...item })
                .where(row),
            delete: () => tx.delete(table).where(row),
          }[type]()
          if (
            await statement.then(
              () => true,
              () => false,
            )
          ) {
            await this.check(tx, only)
          }
          throw undone
        })
        .catch(error => error === undone || Promise.reject(error))
    },

    stop() {
      for (const { query } of queries) query.stop()
      client.engine.close()
      server.hub.stop()
    },
  }
}
