import { once } from 'node:events'
import { Agent, request } from 'node:http'
import { WebSocket } from 'ws'

const agent = new Agent({ keepAlive: true })

/** Gives the answer's text. Any status but 200 is a failure. */
export function call(url, method = 'GET', body = undefined) {
  return new Promise((resolve, reject) =>
    request(
      url,
      { method, agent, headers: body && { 'content-type': 'application/json' } },
      response => {
        let text = ''
        response
          .setEncoding('utf8')
          .on('data', part => (text += part))
          .on('end', () =>
            response.statusCode === 200
              ? resolve(text)
              : reject(new Error(`${response.statusCode} from ${url}: ${text}`)),
          )
      },
    )
      .on('error', reject)
      .end(body && JSON.stringify(body)),
  )
}

/**
 * Calls a second, by eight callers at once, after a warm-up twice as long as the measurement. Each call gets a number of
 * its own, by which a read has to vary: our server would share equal reads in flight, and the peer would not.
 */
export async function rate(work, duration = 1000) {
  let count = 0
  const run = async () => {
    const [start, before] = [performance.now(), count]
    await Promise.all(
      Array.from({ length: 8 }, async () => {
        while (performance.now() - start < duration) await work(count++)
      }),
    )
    return ((count - before) / (performance.now() - start)) * 1000
  }
  await run()
  await run()
  return run()
}

export async function medianTime(count, work) {
  const times = []
  for (let run = 0; run < count; run++) {
    const start = performance.now()
    await work(run)
    times.push(performance.now() - start)
  }
  return times.sort((a, b) => a - b)[count >> 1]
}

/** Opens sockets that speak the base protocol, each with the subscriptions that `targetsOf` gives for its number. */
export async function openSockets(url, count, targetsOf, headersOf = () => ({})) {
  const crowd = {
    sockets: [],
    updates: 0,
    last: undefined,
    onUpdate: () => {},
    close: () => crowd.sockets.forEach(socket => socket.terminate()),
  }
  for (let first = 0; first < count; first += 100) {
    await Promise.all(
      Array.from({ length: Math.min(100, count - first) }, async (_, offset) => {
        const socket = new WebSocket(`${url.replace('http', 'ws')}/api/rstore-realtime/ws`, {
          headers: headersOf(first + offset),
        })
        crowd.sockets.push(socket)
        await once(socket, 'open')
        for (const target of targetsOf(first + offset)) {
          socket.send(JSON.stringify({ subscription: { action: 'subscribe', ...target } }))
        }
        socket.send('ping')
        await once(socket, 'message')
        socket.on(
          'message',
          data => data.length > 4 && crowd.onUpdate(++crowd.updates, (crowd.last = data)),
        )
      }),
    )
  }
  return crowd
}

/** Makes a write, and waits until so many more frames have come. */
export function spread(crowd, count, write) {
  const goal = crowd.updates + count
  return Promise.all([
    new Promise(resolve => (crowd.onUpdate = total => total === goal && resolve())),
    write(),
  ])
}
