/**
 * The route of long polls. A poll is held until one of its clients has something to be sent, its
 * time is up, or its sender has gone. Nothing is kept of it afterwards.
 *
 * In a process that stays, polls wait in the node's hub, where a change that does not concern them
 * costs nothing. Elsewhere each poll has a hub of its own.
 */
import { defined } from '../../../model/assert'
import { POLL_PATH, type PollRequest, type PollResponse } from '../../../model/protocol/polls'
import { randomId } from '../../../model/random-id'
import type { Extensions, RequestSource } from '../../extensions'
import type { RealtimeContext } from '../context'
import type { Hub } from '../hub'
import { createOnDemandHub } from '../on-demand-hub'
import { describePeer } from '../plain-peer'
import type { Handshake } from '../socket-authorizer'
import { parsePoll } from './parse-poll'
import { PollingClient } from './polling-client'

/** They describe the poll's body, which the reads that authorize its subscriptions do not have. */
const BODY_HEADER = /^(?:content-.*|transfer-encoding|expect)$/

/** `nodeHub` is absent on a host that runs code only during requests. */
export function servePolls(
  context: RealtimeContext & { extensions: Extensions },
  nodeHub: Hub | undefined,
): void {
  context.extensions.addRoute(POLL_PATH, {
    async POST({ source, readBody }): Promise<PollResponse> {
      const poll = parsePoll(await readBody(), context.limits)
      // A client sends an empty poll to learn whether the route is there.
      if (!poll.clients.length) return { clients: [] }
      if (nodeHub) return holdPoll(nodeHub, source, poll)

      const { hub, stop } = createOnDemandHub(context)
      return holdPoll(hub, source, poll).finally(stop)
    },
  })
}

async function holdPoll(
  hub: Hub,
  source: RequestSource,
  poll: Required<PollRequest>,
): Promise<PollResponse> {
  let respond = (): void => {}
  const isTimeToRespond = new Promise<void>(resolve => {
    respond = resolve
  })

  const handshake = handshakeOf(source)
  const clients = poll.clients.map(client => new PollingClient(hub, handshake, client, respond))

  const timer = setTimeout(respond, poll.wait)
  const signal = source.signal?.()
  const onAbort = (): void => {
    for (const client of clients) client.end()
  }
  signal?.addEventListener('abort', onAbort)
  if (signal?.aborted) onAbort()

  try {
    await Promise.all(clients.map(client => client.open()))
    await isTimeToRespond
    return { clients: await Promise.all(clients.map(client => client.finish())) }
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', onAbort)
    for (const client of clients) client.end()
  }
}

function handshakeOf({ headers: readHeaders, fetch, address }: RequestSource): Handshake {
  const all = defined(readHeaders, 'Expected the host to give the headers of a poll')()
  const headers = Object.fromEntries(
    Object.entries(all).filter(([name]) => !BODY_HEADER.test(name)),
  )

  return {
    peer: describePeer({ id: randomId(), headers, address }),
    headers,
    address,
    fetch: defined(fetch, 'Expected the host to make requests within the process'),
  }
}
