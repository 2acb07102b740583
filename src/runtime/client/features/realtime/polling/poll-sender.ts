/**
 * Makes the requests of polls, and finds out for how long one may be held. Some proxies and hosts
 * end a request after a few seconds. Nothing is lost by that, so the poll is sent again, and asks
 * for a shorter wait from then on.
 */
import { mayPass } from '../../../../model/delays'
import { StoreError } from '../../../../model/errors'
import {
  type ClientPoll,
  type ClientPollResult,
  MAX_POLL_WAIT,
  POLL_PATH,
  type PollRequest,
  type PollResponse,
} from '../../../../model/protocol/polls'
import { request, type Transport } from '../../../transport/http'

export type Credentials = Record<string, string>

// All in milliseconds.
/** A request that fails sooner than this has not been cut for its length. */
const EARLIEST_CUT = 1500
/** A node that dies looks like a cut, so the full wait is tried again after this time. */
const CUT_MEMORY = 10 * 60_000
/** How much longer than its wait a poll may take. */
const GRACE = 20_000

/** The share of the time until a cut that later polls wait. */
const SAFE_SHARE = 0.75

export class PollSender {
  readonly #owner: { readonly transport: Transport }
  #cut: { wait: number; at: number } | undefined

  /** The transport is looked up for each request, since a feature may wrap it later. */
  constructor(owner: { readonly transport: Transport }) {
    this.#owner = owner
  }

  /** Sends polls to which the server responds at once. Every failure is a `StoreError`. */
  send(
    clients: ClientPoll[],
    credentials: Credentials,
    signal: AbortSignal,
  ): Promise<ClientPollResult[]> {
    return this.#request({ clients, wait: 0 }, credentials, signal)
  }

  /** Like `send`, but the server waits until it has something to say. */
  async hold(
    clients: ClientPoll[],
    credentials: Credentials,
    signal: AbortSignal,
  ): Promise<ClientPollResult[]> {
    const wait =
      this.#cut && Date.now() - this.#cut.at < CUT_MEMORY ? this.#cut.wait : MAX_POLL_WAIT
    const sentAt = Date.now()
    try {
      return await this.#request({ clients, wait }, credentials, signal)
    } catch (error) {
      const elapsed = Date.now() - sentAt
      const shorterWait = Math.round(elapsed * SAFE_SHARE)
      const mayBeCut =
        elapsed >= EARLIEST_CUT && shorterWait < wait && isTimeout(error as StoreError)
      if (!mayBeCut || signal.aborted) throw error

      this.#cut = { wait: shorterWait, at: Date.now() }
      return this.hold(clients, credentials, signal)
    }
  }

  async #request(
    poll: Required<PollRequest>,
    credentials: Credentials,
    signal: AbortSignal,
  ): Promise<ClientPollResult[]> {
    const { url, fetch } = this.#owner.transport
    const transport: Transport = {
      url,
      timeout: poll.wait + GRACE,
      fetch: (url, init) => fetch(url, { ...init, signal: eitherOf(signal, init.signal) }),
    }
    const { body } = await request(transport, credentials, 'POST', POLL_PATH, JSON.stringify(poll))

    const results = (body as Partial<PollResponse> | null)?.clients
    if (results?.length === poll.clients.length) return results
    throw new StoreError('unknown_route', `The response from ${url} is not that of a poll.`)
  }
}

function isTimeout(error: StoreError): boolean {
  return error.statusCode === 408 || (mayPass(error) && error.retryAfter === undefined)
}

/** `AbortSignal.any` is missing before Safari 17.4. */
function eitherOf(first: AbortSignal, second: AbortSignal | null | undefined): AbortSignal {
  const controller = new AbortController()
  if (first.aborted) controller.abort()
  for (const signal of [first, second]) signal?.addEventListener('abort', () => controller.abort())
  return controller.signal
}
