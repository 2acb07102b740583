/** How calls are gathered into one request. */
export interface BatchingOptions {
  /** Reads by key are batched. Default: `true`. */
  fetch?: boolean
  /** Writes are batched. Default: `true`. */
  mutations?: boolean
  /** Milliseconds to wait for more calls. With 0, the default, the batch leaves on the next microtask. */
  delay?: number
  /** With this, each call starts `delay` again, and the batch leaves after this many milliseconds at the latest. */
  maxWait?: number
  /** The batch leaves at once when it has this many operations. */
  maxSize?: number
}
