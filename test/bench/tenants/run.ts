// What a change costs a node with many tenants. The nodes and the clients run in this process.
import { inRounds, printRows, printTable } from '../rounds'
import { measureCost } from './cost'
import { measureReconnect } from './reconnect'
import { measureStream } from './stream'
import { DATABASES } from './world'

const USERS = [50, 500, 5000]

const STREAM_ROWS = [
  ['unseenRate', 'Changes that no socket may see, written each second'],
  ['unseenLag', 'The node is behind at their end by, ms'],
  ['unseenCpu', 'Its processor time for each, µs'],
  ['seenRate', 'Changes that one socket each gets, written each second'],
  ['seenCpu', 'Its processor time for each, µs'],
  ['large', 'An update of 50,000 rows to its one recheck, ms'],
  ['block', 'The longest block of the event loop meanwhile, ms'],
]

const RECONNECT_ROWS = [
  ['time', 'Until all are live and current, ms'],
  ['statements', 'Statements'],
  ['requests', 'Requests'],
  ['connections', 'Connections'],
]

/** BENCH_PARTS names some of these, and BENCH_DATABASES some of the databases. */
const PARTS = {
  async cost(_, main) {
    const columns = []
    for (const count of USERS) columns.push(await measureCost(main, count))
    printRows(
      ['One row of one tenant', ...USERS.map(count => `${count.toLocaleString('en')} users`)],
      Object.keys(columns[0]).map(change => [change, ...columns.map(costs => costs[change])]),
    )
  },
  async stream(databases) {
    const sides = databases.map(([name, open]) => [name, () => measureStream(open)])
    printTable('5,000 sockets', await inRounds(Object.fromEntries(sides)), STREAM_ROWS)
  },
  async reconnect(_, main) {
    const sides = {
      'with the change log': () => measureReconnect(main, {}),
      without: () => measureReconnect(main, undefined),
    }
    printTable('10,000 clients after a deploy', await inRounds(sides), RECONNECT_ROWS)
  },
}

export async function benchTenants() {
  const isChosen = (name, variable) =>
    !process.env[variable] || process.env[variable].includes(name)
  const databases = Object.entries(DATABASES).filter(([name]) => isChosen(name, 'BENCH_DATABASES'))
  const [mainName, main] = databases.find(([name]) => name === 'PostgreSQL') ?? databases[0]
  console.log(`\nThe tables without a column for each database are measured on ${mainName}.`)

  for (const [name, measure] of Object.entries(PARTS)) {
    if (isChosen(name, 'BENCH_PARTS')) await measure(databases, main)
  }
}
