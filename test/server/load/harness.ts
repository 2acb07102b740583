import { onTestFinished, vi } from 'vitest'

export const identity = {
  identify: request =>
    request.headers.get('x-user') ? { id: request.headers.get('x-user') } : null,
}

/** The headers of a user at a public address. */
export const from = (user, address = '203.0.113.1') => ({
  'x-peer': address,
  ...(user && { 'x-user': user }),
})

export const statuses = responses => responses.map(({ status }) => status)

export const times = (count, work) =>
  Promise.all(Array.from({ length: count }, (_, index) => work(index)))

/** Stops the clock, until the test advances it or ends. */
export function stopClock() {
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
}

/** Lets all work go on that waits for no timer. */
export async function settle() {
  for (let turn = 0; turn < 10; turn++) await new Promise(resolve => setImmediate(resolve))
}

/** Counts a node's read statements. They run for real, and their results are late until `release`. */
export function holdStatements({ backend: { database } }) {
  const { promise: released, resolve: release } = Promise.withResolvers()
  const statements = { count: 0, release }
  for (const method of ['select', 'aggregate']) {
    const run = database[method].bind(database)
    database[method] = async (...args) => {
      statements.count++
      const result = await run(...args)
      await released
      return result
    }
  }
  return statements
}

/** A socket that speaks raw messages, and keeps what it gets. */
export function openSocket(server, headers, isExtended = true) {
  const socket = {
    replies: [],
    closedWith: undefined,
    async subscribe(...keys) {
      for (const key of keys) {
        const subscription = { action: 'subscribe', collection: 'posts', key: String(key) }
        connection.receive(JSON.stringify({ subscription }))
      }
      await settle()
      return socket.replies.splice(0)
    },
  }
  const connection = server.connect(
    {
      buffered: () => 0,
      close: code => (socket.closedWith = code),
      send: text =>
        text.includes('"subscription"') && socket.replies.push(JSON.parse(text).subscription),
    },
    headers,
  )
  if (isExtended) connection.receive(JSON.stringify({ init: { extensions: ['versions'] } }))
  return Object.assign(socket, { connection })
}

export const actions = replies => replies.map(({ action, statusCode }) => statusCode ?? action)
