import type { QueryTransformer } from '../hooks'

/** The function that a hook passes to `transformQuery`. It may be async. */
export type Transform = (query: QueryTransformer) => unknown

/** Makes the `transformQuery` of a hook's payload, which runs each transform at once. */
export function createTransformRunner(transformer: QueryTransformer): {
  transformQuery: (transform: Transform) => void
  /** Waits for the transforms so far. Hooks do not await `transformQuery`, so call this after. */
  whenDone: () => Promise<unknown>
} {
  const running: Promise<unknown>[] = []
  return {
    transformQuery(transform) {
      const done = Promise.resolve(transform(transformer))
      // A slow hook would otherwise leave a rejection unhandled until `whenDone` is called.
      done.catch(() => {})
      running.push(done)
    },
    whenDone: () => Promise.all(running),
  }
}
