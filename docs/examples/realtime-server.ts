// A realtime server of your own, which speaks the base protocol. It has no access rules: any peer may follow any row.
//
//   RELAY_SECRET=... PORT=3001 node realtime-server.ts
//
// Start the app with NUXT_PUBLIC_RSTORE_DRIZZLE_WS_CLIENT_ENDPOINT=ws://localhost:3001, and have it post its changes here:
//
//   setRstoreDrizzlePubSub({
//     subscribe: () => () => {},
//     publish: (_channel, body) => $fetch('http://localhost:3001', { method: 'POST', body, headers: { authorization: `Bearer ${secret}` } }),
//   })
//
// Where both sides can reach a broker, give each the same pub/sub instead (`setPubSub` here), and drop the POST.
import { randomUUID } from 'node:crypto'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import {
  filterWhere,
  getPubSub,
  getSubscriptionId,
  normalizeSubscriptionKey,
  usePeerPubSub,
} from 'nuxt-drizzle-store/realtime'
import type {
  ClientInitMessage,
  RstoreDrizzleRealtimePayload,
  SubscriptionMessage,
} from 'nuxt-drizzle-store/realtime'
import { WebSocketServer } from 'ws'

const { RELAY_SECRET, HOST = 'localhost', PORT = '3001' } = process.env
if (!RELAY_SECRET) {
  throw new Error('Set RELAY_SECRET to the secret that the app sends with its changes.')
}

const server = createServer(async (request, response) => {
  if (request.headers.authorization !== `Bearer ${RELAY_SECRET}`) {
    return response.writeHead(401).end()
  }
  const change = (await json(request).catch(() => undefined)) as
    RstoreDrizzleRealtimePayload | undefined
  if (change) await getPubSub().publish('update', change)
  response.writeHead(change ? 204 : 400).end()
})

/** The row before the change counts too, so that a list is notified when a row leaves it. */
function matches(
  { collection, key, where }: SubscriptionMessage,
  change: RstoreDrizzleRealtimePayload,
): boolean {
  return (
    collection === change.collection &&
    (normalizeSubscriptionKey(key) ?? change.key) === change.key &&
    [change.record, change.previousRecord].some(row => row && filterWhere(row, where, 'sqlite'))
  )
}

new WebSocketServer({ server, maxPayload: 256 * 1024 }).on('connection', socket => {
  const pubsub = usePeerPubSub(randomUUID())
  const subscriptions = new Map<string, SubscriptionMessage>()
  let clientId: string | undefined

  pubsub.subscribe('update', change => {
    const { collection, type, record, key, originClientId } = change
    if (originClientId && originClientId === clientId) return
    if (![...subscriptions.values()].some(subscription => matches(subscription, change))) return
    socket.send(JSON.stringify({ update: { collection, type, record, key, originClientId } }))
  })

  socket.on('message', frame => {
    if (String(frame) === 'ping') return socket.send('pong')
    try {
      const { init, subscription } = JSON.parse(String(frame)) as {
        init?: ClientInitMessage
        subscription?: SubscriptionMessage
      }
      if (init) clientId = init.clientId
      if (subscription?.action === 'subscribe') {
        subscriptions.set(getSubscriptionId(subscription), subscription)
      }
      if (subscription?.action === 'unsubscribe') {
        subscriptions.delete(getSubscriptionId(subscription))
      }
    } catch (error) {
      console.warn('A message could not be parsed.', error)
    }
  })
  socket.on('error', error => console.warn('A socket failed.', error))
  socket.on('close', pubsub.unsubscribeAll)
})

server.listen(Number(PORT), HOST, () =>
  console.log(`Listening on ws://${HOST}:${(server.address() as { port: number }).port}`),
)
