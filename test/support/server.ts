import { onTestFinished } from 'vitest'
import { openDatabase } from './database'
import { startNode } from './node'

export { API } from './node'

/** A node that is stopped when the test ends. Without `database`, it gets a new one with the blog's tables. */
export async function startServer({ database = undefined, ...options } = {}) {
  const node = await startNode({ database: database ?? (await openDatabase()), ...options })
  onTestFinished(node.stop)
  return node
}

/** An error as h3's createError makes it. */
export function httpError(statusCode, message, data) {
  return Object.assign(new Error(message), { statusCode, data })
}
