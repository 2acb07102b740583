import type { Peer } from 'crossws'
import { defineWebSocketHandler, type EventHandler } from 'h3'
import type { Connection } from '../realtime/connection'
import { useHub } from './backend'

const connections = new WeakMap<Peer, Connection>()

function connectionOf(peer: Peer): Connection {
  let connection = connections.get(peer)
  if (!connection) {
    connection = useHub().connect({
      peer,
      send: frame => void peer.send(frame),
      close: (code, reason) => peer.close(code, reason),
      buffered: () => peer.websocket.bufferedAmount ?? 0,
    })
    connections.set(peer, connection)
  }
  return connection
}

const handler: EventHandler = defineWebSocketHandler({
  message: (peer, message) => connectionOf(peer).receive(message.text()),
  close: peer => connectionOf(peer).end(),
  error: peer => connectionOf(peer).end(),
})

export default handler
