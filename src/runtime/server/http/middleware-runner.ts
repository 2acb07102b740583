import { StoreError } from '../../model/errors'
import { randomId } from '../../model/protocol/version'
import type { Caller } from '../access/caller'

export const TICKET_HEADER = 'x-rstore-visit'

/** Makes a GET request within the process, through the app's middleware. `path` is under the API's base. */
export type LocalFetch = (path: string, headers: Record<string, string>) => Promise<Response>

/**
 * Server middleware does not run for a socket. So a socket makes the HTTP request that matches what it wants, and if
 * that gets as far as the module's route, the socket's own work runs in the place of the read.
 */
export class MiddlewareRunner {
  readonly #expected = new Map<string, (caller: Caller) => Promise<void>>()

  async run<T>(
    fetch: LocalFetch,
    path: string,
    headers: Record<string, string>,
    work: (caller: Caller) => Promise<T>,
  ): Promise<T> {
    const ticket = randomId()
    let outcome: { value: T } | undefined
    this.#expected.set(ticket, async caller => void (outcome = { value: await work(caller) }))
    const response = await fetch(path, {
      ...headers,
      accept: 'application/json',
      [TICKET_HEADER]: ticket,
    }).finally(() => this.#expected.delete(ticket))
    if (outcome) return outcome.value
    const { code, message, statusMessage } = Object(await response.json().catch(() => undefined))
    // Middleware may also turn a request away with a redirect, or with a page of its own.
    throw StoreError.from({
      code,
      message: message || statusMessage || "The server's middleware turned it away.",
      statusCode: response.status >= 400 ? response.status : 403,
    })
  }

  /** The work that waits for the request with this ticket. */
  find(ticket: string | undefined): ((caller: Caller) => Promise<void>) | undefined {
    return ticket === undefined ? undefined : this.#expected.get(ticket)
  }
}
