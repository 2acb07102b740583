/**
 * Checks for invariants: things that hold unless the module has a bug. Bad input is no such thing,
 * and gets a `StoreError`.
 *
 * The production build for browsers drops each message, which it recognises by its first word. So
 * a message is one plain text on one line, with nothing filled in.
 */
type Expectation = `Expected ${string}`

/** Throws unless the condition holds. */
export function assert(condition: unknown, message: Expectation): asserts condition {
  if (!condition) throw new Error(`[nuxt-drizzle-store] Internal error. ${message ?? ''}`)
}

/** Returns a value that an invariant says is there. It takes the place of TypeScript's `!`. */
export function defined<T>(value: T | null | undefined, message: Expectation): T {
  assert(value !== undefined && value !== null, message)
  return value
}
