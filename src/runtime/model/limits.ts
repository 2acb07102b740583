import { StoreError } from './errors'

/** Bounds on what one request or socket may demand of the server. Set them in `queryLimits`. */
export interface Limits {
  /** Rows in one page of a list. A longer list continues on the next page. */
  maxLimit: number
  /** Keys in one request. */
  maxKeys: number
  /** Levels of nested `include`. */
  maxIncludeDepth: number
  /** Rows in one response, counting included rows. */
  maxRows: number
  /** Levels of nesting in a condition. */
  maxConditionDepth: number
  /** Operators in a condition. */
  maxConditionNodes: number
  /** Values in a condition, counting each member of a list. */
  maxConditionValues: number
  /** Characters in a `like` pattern. */
  maxPatternLength: number
  /** Operations in a batch. */
  maxBatchSize: number
  /** Queued writes in one request, and writes in one transaction. */
  maxMutations: number
  /** Bytes in a request body. */
  maxBodyBytes: number
  /** Bytes in one WebSocket frame from a client. */
  maxFrameBytes: number
  /** Subscriptions on one socket. */
  maxSubscriptions: number
  /** WebSocket frames a second from one socket. */
  maxFramesPerSecond: number
  /** Bytes waiting for a slow socket before it is closed. */
  maxBufferedBytes: number
}

export const DEFAULT_LIMITS: Limits = {
  maxLimit: 1000,
  maxKeys: 1000,
  maxIncludeDepth: 5,
  maxRows: 50_000,
  maxConditionDepth: 32,
  maxConditionNodes: 1000,
  maxConditionValues: 10_000,
  maxPatternLength: 1000,
  maxBatchSize: 100,
  maxMutations: 1000,
  maxBodyBytes: 4 * 1024 * 1024,
  maxFrameBytes: 256 * 1024,
  maxSubscriptions: 1000,
  maxFramesPerSecond: 2000,
  maxBufferedBytes: 8 * 1024 * 1024,
}

/** Throws if the amount is past a limit, with an error that names the limit. */
export function checkLimit(limits: Limits, name: keyof Limits, amount: number): void {
  if (amount > limits[name]) {
    throw new StoreError(
      name === 'maxBodyBytes' ? 'body_too_large' : 'limit_exceeded',
      `This is past the limit queryLimits.${name} (${limits[name]}).`,
      { data: { limit: name } },
    )
  }
}

/** The length of a text in UTF-8. */
export function byteLength(text: string): number {
  return new TextEncoder().encode(text).length
}
