// What the change log's triggers add to the app's own writes. Run it with `npm run bench:triggers`.
import { createBackend } from '../../src/runtime/server/backend'
import { logInstallation } from '../../src/runtime/server/changes/log/parts'
import { statementsOf } from '../../src/runtime/server/db/installation/installer'
import { libsql, mysqlPool, nodePostgres } from '../conformance/connections'
import { installTeams } from '../fixtures/teams'

const ROUNDS = 5
const { TEST_POSTGRES_URL, TEST_MYSQL_URL } = process.env
const DATABASES = {
  libsql,
  PostgreSQL: TEST_POSTGRES_URL && (() => nodePostgres(TEST_POSTGRES_URL)),
  MySQL: TEST_MYSQL_URL && (() => mysqlPool(TEST_MYSQL_URL)),
}

async function measure(open, hasTriggers) {
  const connection = await open()
  const {
    db,
    run,
    dialect,
    options,
    tables: { notes },
  } = await installTeams(connection)
  const { database, catalog } = createBackend(options)
  if (hasTriggers) {
    for (const statement of statementsOf(
      dialect,
      await logInstallation(database, dialect, catalog),
    )) {
      await run(statement)
    }
  }
  const note = { owner: 'somebody', body: 'x'.repeat(100) }
  const time = async work => {
    const start = performance.now()
    await work()
    return performance.now() - start
  }
  const single = await time(async () => {
    for (let count = 0; count < 1000; count++) await db.insert(notes).values(note)
  })
  for (let count = 0; count < 19; count++) {
    await db.insert(notes).values(Array.from({ length: 1000 }).fill(note))
  }
  const bulk = await time(async () => await db.update(notes).set({ score: 1 }))
  await connection.close()
  return { '1,000 inserts, one by one': single, 'one update of 20,000 rows': bulk }
}

const median = values => values.toSorted((a, b) => a - b)[values.length >> 1]

for (const [name, open] of Object.entries(DATABASES).filter(([, open]) => open)) {
  const rounds = []
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push([await measure(open, false), await measure(open, true)])
  }
  for (const work of Object.keys(rounds[0][0])) {
    const [without, having] = [0, 1].map(side => median(rounds.map(round => round[side][work])))
    console.log(
      `${name}, ${work}: ${without.toFixed(0)} ms, with triggers ${having.toFixed(0)} ms (${(having / without).toFixed(2)}x)`,
    )
  }
}
