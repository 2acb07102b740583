/**
 * The plugin for the preset `cloudflare_durable`. Nitro serves requests in the Worker, and hands
 * sockets to one Durable Object. This gives those sockets to the object's hub, and tells that hub
 * of the Worker's writes.
 */
import { waitUntil } from 'cloudflare:workers'
import type { Peer } from 'crossws'
import type { H3Event } from 'h3'
import { nitro } from '#rstore-drizzle/nitro'
import { config } from '#rstore-drizzle/server'
import { log } from '../../log'
import { currentPubSub } from '../../pubsub/current'
import { ChangeForwarder } from '../../realtime/hibernation/change-forwarder'
import type { HeldSocket, Upgrade } from '../../realtime/hibernation/platform'
import type { NitroPlugin } from '../adapters/adapter'
import { setHostSocketKeeper, type SocketKeeper } from '../socket-keeper'
import { ADDRESS_HEADER } from './address-header'
import {
  type DurableObject,
  endSocket,
  hasBinding,
  hubOf,
  notifyObject,
  openSocket,
  prepareObject,
} from './durable-object'

const NO_BINDING =
  'The Worker has no binding "$DurableObject", so clients poll in place of a socket. ' +
  'Add it to durable_objects in the Wrangler config.'
const READING_METHODS = ['GET', 'HEAD', 'OPTIONS']

const inTheObject: SocketKeeper = {
  open(peer) {
    const { durable, ws } = internalsOf(peer)
    return openSocket(durable, ws, upgradeOf(peer))
  },
  receive(peer, message) {
    const { durable, ws } = internalsOf(peer)
    return hubOf(durable).receive(ws, message)
  },
  end(peer) {
    const { durable, ws } = internalsOf(peer)
    return endSocket(durable, ws)
  },
}

const plugin: NitroPlugin = ({ hooks }) => {
  if (!hasBinding()) {
    log.error(NO_BINDING)
    return
  }

  setHostSocketKeeper(inTheObject)
  hooks.hook('cloudflare:durable:init', prepareObject)
  hooks.hook('cloudflare:durable:alarm', (object: DurableObject) =>
    hubOf(object)
      .onAlarm()
      .catch(error => log.error('The sockets could not be brought up to date.', error)),
  )

  const forwarder = new ChangeForwarder(notifyObject)
  currentPubSub.subscribe('update', change => waitUntil(forwarder.forward(change)))
  if (!config.changeLog) return

  hooks.hook('request', (event: H3Event) => {
    if (mayWriteUnannounced(event)) waitUntil(forwarder.send([]))
  })
}

/** The app's own routes may write with Drizzle, which only the change log notices. */
function mayWriteUnannounced(event: H3Event): boolean {
  if (READING_METHODS.includes(nitro.method(event))) return false
  return !nitro.url(event).includes(`${config.apiPath}/`)
}

/** crossws offers no way to the object, and only a proxy of the socket, which workerd refuses. */
function internalsOf(peer: Peer): { durable: DurableObject; ws: HeldSocket } {
  return Reflect.get(peer, '_internal')
}

function upgradeOf({ id, request }: Peer): Upgrade {
  return {
    peerId: id,
    url: request.url,
    headers: Object.fromEntries(request.headers),
    address: request.headers.get(ADDRESS_HEADER) ?? undefined,
    cf: Reflect.get(request, 'cf'),
  }
}

export default plugin
