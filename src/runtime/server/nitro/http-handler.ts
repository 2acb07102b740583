import { defineEventHandler, type EventHandler, getRequestHeader, getRequestWebStream, setResponseHeaders, setResponseStatus } from 'h3'
import { config } from '#rstore-drizzle/server'
import { handleRequest } from '../http/routes'
import { apiBase, useBackend } from './backend'
import { answerOverUnreadBody } from './unread-body'

const handler: EventHandler = defineEventHandler(async (event) => {
  let stream: ReadableStream<Uint8Array> | undefined
  const { status, headers, body } = await handleRequest(useBackend(), {
    method: event.method,
    base: apiBase(),
    // `event.path` is partly decoded, which would lose the difference between `::` and `%3A%3A` in a key.
    path: skipSegments(event.node.req.url ?? event.path, config.apiPath.split('/').length),
    header: name => getRequestHeader(event, name),
    body: () => stream = getRequestWebStream(event),
    event,
  })
  setResponseStatus(event, status)
  setResponseHeaders(event, headers)
  return stream && status >= 400 && !event.node.req.complete ? answerOverUnreadBody(event, body) : body
})

function skipSegments(url: string, count: number): string {
  return url.replace(new RegExp(`^(?:[^/?]*/?){${count}}`), '')
}

export default handler
