import { statesOf } from '../../src/runtime/server/changes/log/summary/summary'

/**
 * What a server's log has after a cursor. For each collection, that is `reset`, or `keys` if a row
 * lacks its values, or else the values that one field has had.
 */
export async function loggedSince({ log }, cursor, field = 'name') {
  await log.wake()
  const { summary } = await log.summaryFrom(cursor)
  const described = [...summary.collections].map(([name, { rows }]) => {
    if (!(rows instanceof Map)) return [name, 'reset']

    const states = [...rows.values()].flatMap(statesOf)
    if (states.includes(undefined)) return [name, 'keys']
    return [name, [...new Set(states.map(state => state[field]))].sort()]
  })
  // A node of format 1 puts value entries in its batches as a collection of their own.
  return Object.fromEntries(described.filter(([name]) => !name.startsWith('=')))
}

/** The same for what some work adds. */
export async function loggedBy(server, work, field = undefined) {
  await server.log.wake()
  const { cursor } = server.log
  await work()
  return loggedSince(server, cursor, field)
}
