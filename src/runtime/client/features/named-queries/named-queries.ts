/**
 * Named queries, which the app defines on the server.
 *
 * For a name and its arguments, the server gives a shape: the collection and the options of an
 * ordinary query. The client then opens that as a live query (named-observer.ts). Shapes are
 * remembered (shapes.ts), so that a known call shows its rows at once, and works offline.
 */
import type { NamedQueryShape } from '../../../model/protocol/messages'
import type { Feature } from '../../engine'
import type { OpenQuery } from '../../extensions'
import type { QueryHandle } from '../../queries/observer'
import type { NamedQueriesPeer } from '../peers'
import { NamedObserver } from './named-observer'
import { sealedSource } from './requests'
import { Shapes } from './shapes'

/** This feature's field in the payload of a page. */
interface ShapesPayload {
  shapes?: [call: string, shape: NamedQueryShape][]
}

type Observe = (name: string, onChange: () => void) => QueryHandle<unknown>

/** Adds `store.$query`. */
export function namedQueries(): Feature<{ namedQueries: NamedQueriesPeer }> {
  return engine => {
    const shapes = new Shapes(engine.remote)
    const observers = new Set<NamedObserver>()
    const context = { deps: engine, shapes, observers }
    const observe: Observe = (name, onChange) => new NamedObserver(context, name, onChange)

    return {
      namedQueries: shapes,
      members: openQuery => ({ $query: createQueryApi(observe, openQuery) }),
      seal: (call, collection) => sealedSource(engine.remote, call, collection),
      dehydrate: (): ShapesPayload => ({ shapes: [...shapes.store.values] }),
      hydrate(payload: ShapesPayload) {
        for (const [call, shape] of payload.shapes ?? []) shapes.store.set(call, shape)
      },
      onUserSwitch() {
        // The same call may have another shape for the new user.
        shapes.reset()
        for (const observer of observers) observer.restart()
      },
      onClose: () => observers.forEach(observer => observer.close()),
    }
  }
}

/** The client has no list of the named queries, so every name gives a function. */
function createQueryApi(observe: Observe, openQuery: OpenQuery): object {
  const get = (_: object, name: string) => (args: unknown) =>
    openQuery(onChange => observe(name, onChange), args)
  return new Proxy({}, { get })
}
