/** The Nitro handler of the realtime socket. It connects each crossws peer to the hub. */
import type { Hooks, Peer } from 'crossws'
import { nitro } from '#rstore-drizzle/nitro'
import { runsInBackground } from '#rstore-drizzle/server'
import { checkOrigin } from '../../access/origins'
import { publicError } from '../../errors/public-error'
import type { Connection } from '../../realtime/connection'
import { createWarnOnce } from '../../log-once'
import { fetchLocally, useBackend, useHub } from '../backend'
import { hostSocketKeeper, type SocketKeeper } from '../socket-keeper'

const NO_UPGRADE =
  'A request for the realtime socket came without its Upgrade header, so that ' +
  'client has to poll. Have the proxy pass on Upgrade and Connection, over HTTP/1.1.'
const NO_SOCKETS =
  'This host keeps no sockets. Use long polls, or name a host in rstoreDrizzle.ws.clientEndpoint.'

const warnOnce = createWarnOnce()
const connections = new WeakMap<Peer, Connection>()

/** The hub's connection for a peer. It is created at the peer's first event. */
function connectionOf(peer: Peer): Connection {
  const existing = connections.get(peer)
  if (existing) return existing

  const connection = useHub().connect({
    peer,
    headers: Object.fromEntries(peer.request.headers),
    address: peer.remoteAddress,
    fetch: fetchLocally,
    send: message => {
      peer.send(message)
    },
    close: (code, reason) => peer.close(code, reason),
    buffered: () => peer.websocket.bufferedAmount ?? 0,
  })
  connections.set(peer, connection)
  limitFrameSize(peer)
  return connection
}

/**
 * On Node, the `ws` package buffers up to 100 MB of a frame before the hub could refuse it. Nitro
 * passes no options to that package, so the limit is set on its private receiver.
 */
function limitFrameSize(peer: Peer): void {
  const { _receiver: receiver } = peer.websocket as { _receiver?: { _maxPayload: number } }
  if (receiver) receiver._maxPayload = useBackend().limits.maxFrameBytes
}

const inThisProcess: SocketKeeper = {
  open(peer) {
    connectionOf(peer)
  },
  receive: (peer, message) => connectionOf(peer).receive(message),
  end: peer => connections.get(peer)?.end(),
}

function keeper(): SocketKeeper {
  return hostSocketKeeper() ?? inThisProcess
}

const hooks: Partial<Hooks> = {
  // Returning a response refuses the upgrade.
  upgrade({ headers }) {
    const canKeepSockets = runsInBackground || hostSocketKeeper()
    if (!canKeepSockets) return new Response(NO_SOCKETS, { status: 501 })

    try {
      checkOrigin(name => headers.get(name) ?? undefined, useBackend().allowedOrigins)
    } catch (error) {
      return Response.json(publicError(error), { status: 403 })
    }
  },
  open: peer => keeper().open(peer),
  message: (peer, message) => keeper().receive(peer, message.text()),
  close: peer => keeper().end(peer),
  error: peer => keeper().end(peer),
}

function refusePlainRequest(): never {
  warnOnce(NO_UPGRADE)
  throw nitro.createError(426, 'Upgrade Required', NO_UPGRADE)
}

const handler: unknown = nitro.defineSocketHandler(hooks, refusePlainRequest)

export default handler
