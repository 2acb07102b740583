/**
 * Reports reads and changes of the state that the app sees outside queries. A source is whatever
 * holds such state: a collection, the session, or a feature.
 */
export class Notifier {
  /** Called when a source has changed. After a sweep, they are called for each collection. */
  readonly listeners = new Set<(source: object) => void>()

  /** Call `track` when the app reads a source, so that a framework can record the dependency. */
  constructor(readonly track: (source: object) => void) {}

  notify(source: object): void {
    for (const listener of this.listeners) listener(source)
  }
}

/** Calls back when one source has changed. Returns the function that stops it. */
export function follow({ listeners }: Notifier, source: object, callback: () => void): () => void {
  const listener = (changed: object): void => {
    if (changed === source) callback()
  }
  listeners.add(listener)
  return () => {
    listeners.delete(listener)
  }
}
