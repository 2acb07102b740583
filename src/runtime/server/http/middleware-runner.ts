/**
 * Runs the app's server middleware for a socket, which the framework does not do.
 *
 * The socket makes the matching HTTP request within the process, with a random ticket in a header.
 * If the middleware lets the request through, the router finds the socket's work by the ticket, and
 * runs it in place of the route.
 *
 * Invariant: a ticket is valid only while its request is in flight.
 */
import { StoreError } from '../../model/errors'
import { randomId } from '../../model/random-id'
import type { Caller } from '../access/caller'

export const TICKET_HEADER = 'x-rstore-visit'

/** Makes a GET request within the process, through the middleware. `path` is under the API's. */
export type LocalFetch = (path: string, headers: Record<string, string>) => Promise<Response>

type Work<T> = (caller: Caller) => Promise<T>

export class MiddlewareRunner {
  readonly #workByTicket = new Map<string, Work<void>>()

  /** Returns what `work` returns. It throws if the middleware refuses, or if `work` throws. */
  async run<T>(
    fetch: LocalFetch,
    path: string,
    headers: Record<string, string>,
    work: Work<T>,
  ): Promise<T> {
    const ticket = randomId()
    let completed: { value: T } | undefined
    this.#workByTicket.set(ticket, async caller => {
      completed = { value: await work(caller) }
    })

    const withTicket = { ...headers, accept: 'application/json', [TICKET_HEADER]: ticket }
    const response = await fetch(path, withTicket).finally(() => this.#workByTicket.delete(ticket))
    if (!completed) throw await errorOf(response)
    return completed.value
  }

  /** The work that waits for the request with this ticket. */
  find(ticket: string | undefined): Work<void> | undefined {
    return ticket === undefined ? undefined : this.#workByTicket.get(ticket)
  }
}

/** Middleware may also refuse with a redirect or a page of its own, which counts as a 403. */
async function errorOf(response: Response): Promise<StoreError> {
  const body: unknown = await response.json().catch(() => undefined)
  const { code, message, statusMessage } = Object(body)
  const retryAfter = Number(response.headers.get('retry-after'))
  return StoreError.from({
    code,
    data: retryAfter ? { retryAfter } : undefined,
    message: message || statusMessage || "The server's middleware turned it away.",
    statusCode: response.status >= 400 ? response.status : 403,
  })
}
