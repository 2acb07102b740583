/** How calls are gathered into one request. */
export interface BatchingOptions {
  /** Whether reads by key are batched. Default: `true`. */
  fetch?: boolean
  /** Whether writes are batched. Default: `true`. */
  mutations?: boolean
  /** Milliseconds to wait for more calls. Default: 0, which sends on the next microtask. */
  delay?: number
  /** If set, each call restarts `delay`, and a batch waits at most this many milliseconds. */
  maxWait?: number
  /** A batch is sent at once when it has this many operations. */
  maxSize?: number
}
