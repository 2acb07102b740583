import { sql } from 'drizzle-orm'
import { expect, it, onTestFinished } from 'vitest'
import { mysqlPool, nodePostgres } from '../../conformance/connections'
import { installTeams } from '../../fixtures/teams'
import { describeWith, mysqlServer, postgresServer } from '../../support/prerequisites'
import { startServer } from '../../support/server'

const WRITERS = 8
const CHANGES = 10_000
const PER_TRANSACTION = 5

for (const [server, open] of [
  [postgresServer, nodePostgres],
  [mysqlServer, mysqlPool],
]) {
  describeWith(server, `the change log under concurrent writers: ${server.name}`, url => {
    it(
      'misses none of 10,000 changes that commit out of order, on two nodes, while one transaction stays open',
      { timeout: 45_000 },
      async () => {
        const connection = await open(url)
        onTestFinished(connection.close)
        const database = await installTeams(connection)
        const {
          db,
          tables: { boards },
        } = database
        const nodes = [
          await startServer({ database, changeLog: {} }),
          await startServer({ database, changeLog: {} }),
        ].map(({ log, hub }) => {
          const node = { log, keys: [], resets: 0, torn: 0 }
          const onChanges = ({ resets, ...event }) => {
            const changes = event.changes.map(change => change.payload)
            node.keys.push(...changes.map(change => Number(change.key)))
            node.resets += resets.length
            node.torn += +changes.some(
              ({ record }) =>
                changes.filter(other => other.record.name === record.name).length !==
                (record.name === 'held' ? 1 : PER_TRANSACTION),
            )
          }
          // The log has one listener, so this takes the place of the hub.
          hub.stop()
          log.subscribe({
            onAdvance() {},
            wants: (_, rows) => rows.map(() => true),
            onChanges,
            isWaiting: () => true,
          })
          return node
        })
        await Promise.all(nodes.map(({ log }) => log.wake()))
        for (const node of nodes) node.resets = 0

        const [begun, released] = [Promise.withResolvers(), Promise.withResolvers()]
        const held = db.transaction(async tx => {
          await tx.insert(boards).values({ id: CHANGES + 1, name: 'held' })
          begun.resolve()
          await released.promise
        })
        onTestFinished(() => released.resolve())
        await begun.promise
        await db
          .transaction(async tx => {
            await tx.insert(boards).values({ id: CHANGES + 2, name: 'rolled back' })
            tx.rollback()
          })
          .catch(() => {})

        let next = 0
        await Promise.all(
          Array.from({ length: WRITERS }, async (_, writer) => {
            while (next < CHANGES) {
              const first = (next += PER_TRANSACTION) - PER_TRANSACTION + 1
              await db.transaction(async tx => {
                await tx.insert(boards).values({ id: first, name: `t${first}` })
                if ((first + writer) % 3 === 0) await tx.execute(sql`select 1`)
                await tx.insert(boards).values(
                  Array.from({ length: PER_TRANSACTION - 1 }, (_, place) => ({
                    id: first + place + 1,
                    name: `t${first}`,
                  })),
                )
              })
            }
          }),
        )
        const all = count => Array.from({ length: count }, (_, place) => place + 1)
        const seen = async () => {
          await Promise.all(nodes.map(({ log }) => log.wake()))
          return nodes.map(({ keys, resets, torn }) => [
            keys.toSorted((a, b) => a - b),
            resets,
            torn,
          ])
        }
        expect(await seen()).toEqual(nodes.map(() => [all(CHANGES), 0, 0]))

        released.resolve()
        await held
        expect(await seen()).toEqual(nodes.map(() => [all(CHANGES + 1), 0, 0]))
      },
    )
  })
}
