import type { WebSocketLike } from '../runtime/client/features/realtime/socket'
import type { Backend } from '../runtime/server/backend'
import { handleRequest } from '../runtime/server/http/routes'
import type { Hub } from '../runtime/server/realtime/hub'

/**
 * A `fetch` that calls a backend directly. Its URLs start at the API's base, and `event` is what
 * rules and hooks get.
 */
export function fetchFrom(
  backend: Backend,
  event: unknown,
): (url: string, init: RequestInit) => Promise<Response> {
  return async (url, init) => {
    const { method = 'GET', headers } = init
    const request = new Request(`http://localhost${url}`, { method, headers, body: init.body })

    const { body, ...responseInit } = await handleRequest(backend, {
      method,
      base: '',
      path: url.slice(1),
      header: name => request.headers.get(name) ?? undefined,
      body: () => request.body?.getReader(),
      event,
    })
    return new Response(body, responseInit)
  }
}

/** A WebSocket that is connected directly to a hub. `event` is what rules and hooks get. */
export function socketTo(hub: Hub<Backend>, event: unknown): WebSocketLike {
  /** Events are asynchronous, as on a real socket, so the client can set its handlers first. */
  function emit(handler: 'onopen' | 'onmessage' | 'onclose', detail?: object): void {
    queueMicrotask(() => socket[handler]?.(detail as never))
  }

  const connection = hub.connect({
    peer: event,
    headers: {},
    fetch: (path, headers) => fetchFrom(hub.context, event)(`/${path}`, { headers }),
    send: data => emit('onmessage', { data }),
    close: code => emit('onclose', { code }),
    buffered: () => 0,
  })
  const socket: WebSocketLike = {
    onopen: null,
    onclose: null,
    onerror: null,
    onmessage: null,
    send: message => connection.receive(message),
    close: () => connection.end(),
  }

  emit('onopen')
  return socket
}
