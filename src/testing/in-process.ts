import type { WebSocketLike } from '../runtime/client/features/realtime/socket'
import type { Backend } from '../runtime/server/backend'
import { handleRequest } from '../runtime/server/http/routes'
import type { Hub } from '../runtime/server/realtime/hub'

/** A `fetch` that calls a backend directly. Its URLs start at the API's base, and `event` is what rules and hooks get. */
export function fetchFrom(
  backend: Backend,
  event: unknown,
): (url: string, init: RequestInit) => Promise<Response> {
  return async (url, { method = 'GET', headers, body: given }) => {
    const request = new Request(`http://localhost${url}`, { method, headers, body: given })
    const { body, ...response } = await handleRequest(backend, {
      method,
      base: '',
      path: url.slice(1),
      header: name => request.headers.get(name) ?? undefined,
      body: () => request.body?.getReader(),
      event,
    })
    return new Response(body, response)
  }
}

/** The same for a socket. */
export function socketTo(hub: Hub<Backend>, event: unknown): WebSocketLike {
  const later = (handler: 'onopen' | 'onmessage' | 'onclose', detail?: object): void =>
    queueMicrotask(() => socket[handler]?.(detail as never))
  const connection = hub.connect({
    peer: event,
    headers: {},
    fetch: (path, headers) => fetchFrom(hub.context, event)(`/${path}`, { headers }),
    send: data => later('onmessage', { data }),
    close: code => later('onclose', { code }),
    buffered: () => 0,
  })
  const socket: WebSocketLike = {
    onopen: null,
    onclose: null,
    onerror: null,
    onmessage: null,
    send: frame => connection.receive(frame),
    close: () => connection.end(),
  }
  later('onopen')
  return socket
}
