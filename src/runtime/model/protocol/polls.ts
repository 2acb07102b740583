/**
 * The bodies of a long poll, which carries the socket's messages over plain HTTP. The client sends
 * all of its state with each poll, so any node can respond. These names go over the wire.
 */
import type { ServerMessage, SubscriptionTarget } from './messages'

export const POLL_PATH = '_poll'

/**
 * The most milliseconds for which a server holds a poll. Serverless hosts may end a function after
 * ten seconds, and a node that shuts down waits for its polls.
 */
export const MAX_POLL_WAIT = 8000

export interface PollRequest {
  /** One for each store. The tabs of a browser send theirs together. */
  clients: ClientPoll[]
  /** The milliseconds for which the server may wait for something to send. Default: 0. */
  wait?: number
}

export interface ClientPoll {
  /** As in a socket's `init`. */
  clientId?: string
  /** As in a socket's `init`. They take the place of the request's own. */
  headers?: Record<string, string>
  subscriptions: PolledSubscription[]
  /** The cursor of the last response. */
  cursor?: string
  /**
   * The last response had a new scope, so another is no reason to respond early. A rule that reads
   * the clock gives a new one each time.
   */
  scopeVaries?: boolean
}

export interface PolledSubscription extends SubscriptionTarget {
  /** The `scope` of its last confirmation, or `''` if that had none. Absent before the first. */
  scope?: string
}

export interface PollResponse {
  /** In the order of the request. */
  clients: ClientPollResult[]
}

export interface ClientPollResult {
  /** What a socket would have got. A subscription is confirmed only if it or its scope is new. */
  messages: ServerMessage[]
  /** Whether `messages` has all that the client has missed since its cursor. */
  resumed: boolean
  /** For the next poll. Absent if the server has no change log for the subscriptions. */
  cursor?: string
  /** The code with which a socket would have been closed, after the messages. */
  close?: number
}
