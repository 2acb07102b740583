// One round of the client's benchmark, for one side, in a process of its own.
import assert from 'node:assert/strict'

export const PROJECTS = 100
const STATUSES = ['open', 'closed', 'review']

function makeRows(count) {
  let state = 1
  const below = limit => (state = (state * 48_271) % 2_147_483_647) % limit
  return Array.from({ length: count }, (_, n) => ({
    id: n + 1,
    projectId: below(PROJECTS),
    status: STATUSES[below(3)],
    title: `Issue ${n + 1}`,
    createdAt: 1e9 + ((n * 7919) % count),
  }))
}

const expected = (rows, project) =>
  rows
    .filter(row => row.status === 'open' && (project === undefined || row.projectId === project))
    .sort((a, b) => b.createdAt - a.createdAt)
    .slice(0, 50)
    .map(row => row.id)

async function time(work) {
  gc()
  const start = performance.now()
  await work()
  return performance.now() - start
}

function heap() {
  gc()
  gc()
  return process.memoryUsage().heapUsed
}

/**
 * A side gives `load(rows)`, `query(project)` and perhaps `synced(row)` and `optimistic(row)`. A query is a function that
 * gives its present rows. Each time ends when the new result has been read.
 */
export async function measure(open) {
  const count = Number(process.argv[2])
  const rows = makeRows(count)
  const figures = {}
  const side = await open()
  const before = heap()
  // Each side gets rows of its own, as if from the network, and its heap includes them.
  let given = JSON.parse(JSON.stringify(rows))
  figures.load = await time(() => side.load(given))
  given = undefined
  const report = () => process.stdout.write(`\n${JSON.stringify(figures)}`, () => process.exit())
  if (count > side.maxRows) return report()

  let first
  figures.first = await time(async () => (first = await side.query())())
  assert.deepEqual(
    first().map(row => row.id),
    expected(rows),
  )
  const queries = []
  figures.open = await time(async () => {
    for (let project = 0; project < PROJECTS; project++) {
      queries[queries.push(await side.query(project)) - 1]()
    }
  })
  figures.heap = (heap() - before) / count

  let clock = 2e9
  const targets = rows.filter(row => row.status === 'open')
  const changes = side.changes ?? 500
  for (const kind of ['synced', 'optimistic'].filter(kind => side[kind])) {
    const run = async () => {
      for (const row of targets.splice(0, changes)) {
        row.createdAt = ++clock
        const pending = side[kind]({ ...row })
        if (pending) await pending
        if (queries[row.projectId]()[0].id !== row.id || first()[0].id !== row.id) {
          throw new Error(`A ${kind} change did not show.`)
        }
      }
    }
    await run()
    figures[kind] = (await time(run)) / changes
  }
  queries.forEach((query, project) =>
    assert.deepEqual(
      query().map(row => row.id),
      expected(rows, project),
    ),
  )
  report()
}
