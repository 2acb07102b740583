import type { Peer } from 'crossws'
import { createError, defineEventHandler, defineWebSocket, type EventHandler } from 'h3'
import { useNitroApp } from 'nitropack/runtime'
import { runsInBackground } from '#rstore-drizzle/server'
import { checkOrigin } from '../../access/origins'
import { publicError } from '../../errors/public-error'
import type { Connection } from '../../realtime/connection'
import { createWarnOnce } from '../../log-once'
import { apiBase, useBackend, useHub } from '../backend'

const NO_UPGRADE =
  'A request for the realtime socket came without its Upgrade header, so nothing ' +
  'is live for that client. Have the proxy pass on Upgrade and Connection, over HTTP/1.1.'

const warnOnce = createWarnOnce()
const connections = new WeakMap<Peer, Connection>()

function connectionOf(peer: Peer): Connection {
  let connection = connections.get(peer)
  if (!connection) {
    connection = useHub().connect({
      peer,
      headers: Object.fromEntries(peer.request.headers),
      fetch: (path, headers) => useNitroApp().localFetch(`${apiBase()}/${path}`, { headers }),
      send: frame => void peer.send(frame),
      close: (code, reason) => peer.close(code, reason),
      buffered: () => peer.websocket.bufferedAmount ?? 0,
    })
    connections.set(peer, connection)
    // On Node, ws would take in 100 MB of a frame before it could be refused, and Nitro passes it no options.
    const { _receiver: receiver } = peer.websocket as { _receiver?: { _maxPayload: number } }
    if (receiver) receiver._maxPayload = useBackend().limits.maxFrameBytes
  }
  return connection
}

const websocket = defineWebSocket({
  upgrade({ headers }) {
    if (!runsInBackground) {
      return new Response(
        'This host keeps no sockets. Name one that does in rstoreDrizzle.ws.clientEndpoint.',
        { status: 501 },
      )
    }
    try {
      checkOrigin(name => headers.get(name) ?? undefined, useBackend().allowedOrigins)
    } catch (error) {
      return Response.json(publicError(error), { status: 403 })
    }
  },
  open: peer => void connectionOf(peer),
  message: (peer, message) => connectionOf(peer).receive(message.text()),
  close: peer => connections.get(peer)?.end(),
  error: peer => connections.get(peer)?.end(),
})

const handler: EventHandler = defineEventHandler({
  websocket,
  handler() {
    warnOnce(NO_UPGRADE)
    throw createError({ statusCode: 426, statusMessage: 'Upgrade Required', message: NO_UPGRADE })
  },
})

export default handler
