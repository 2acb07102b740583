import { once } from 'node:events'
import { expect, onTestFinished, vi } from 'vitest'
import { WebSocket } from 'ws'

export const socketUrl = worker => `${worker.url.replace('http', 'ws')}/api/rstore-realtime/ws`

/**
 * A client of the extended protocol, or with `init: false` of the base one. Its pings never reach
 * the object, so a test learns that something was not sent by waiting for a later change.
 */
export async function openSocket(worker, headers, init = {}) {
  const ws = new WebSocket(socketUrl(worker), { headers })
  onTestFinished(() => ws.terminate())
  const socket = {
    ws,
    /** All that has come, with each `together` taken apart. */
    messages: [],
    cursor: undefined,
    pongs: 0,
    closed: once(ws, 'close').then(([code]) => code),
    send: message => ws.send(JSON.stringify(message)),

    /** Gives the server's reply. */
    async subscribe(target) {
      const replies = () => socket.messages.flatMap(({ subscription }) => subscription ?? [])
      const { length } = replies()
      socket.send({ subscription: { action: 'subscribe', ...target } })
      return vi.waitUntil(() => replies()[length], { timeout: 10_000, interval: 10 })
    },

    events: () => socket.messages.flatMap(describeEvent),

    /** Waits until exactly these have come since the last call. */
    async expectEvents(events, timeout = 4000) {
      await expect.poll(socket.events, { timeout, interval: 10 }).toEqual(events)
      socket.messages.length = 0
    },
  }

  ws.on('message', data => {
    if (String(data) === 'ping') return ws.send('pong')
    if (String(data) === 'pong') return socket.pongs++
    const message = JSON.parse(String(data))
    socket.cursor = message.cursor ?? socket.cursor
    socket.messages.push(...(message.together ?? [message]))
  })
  await once(ws, 'open')
  if (init) socket.send({ init: { extensions: ['versions'], ...init } })
  return socket
}

/** A socket that is subscribed to all the notes that its user may read. */
export async function followNotes(worker, headers, init = {}) {
  const socket = await openSocket(worker, headers, init)
  if (init) {
    expect(await socket.subscribe({ collection: 'notes' })).toMatchObject({ action: 'subscribed' })
  } else {
    // The base protocol confirms nothing, but it does refuse, and in order.
    socket.send({ subscription: { action: 'subscribe', collection: 'notes' } })
    await socket.subscribe({ collection: 'nothing' })
  }
  socket.messages.length = 0
  return socket
}

function describeEvent({ update, recheck }) {
  if (recheck) return `recheck ${recheck.collection}`
  if (!update) return []
  return [update.type, update.key, update.record.body].filter(Boolean).join(' ')
}
