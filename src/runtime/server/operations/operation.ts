import type { Collection, Row } from '../../model/catalog'
import { StoreError } from '../../model/errors'
import { keyOf } from '../../model/keys'
import type { Version } from '../../model/version'
import type { Backend } from '../backend'
import type { Scope } from '../dialects/conditions'
import type { HookName, HookPayload, OperationPayload, QueryTransformer } from '../hooks'
import { hookError } from './errors'

/** Who is asking. */
export interface Caller {
  /** The framework's request, which only the app's hooks look into. */
  event: unknown
  clientId?: string
  /** Dates are to keep their microseconds. */
  isPrecise?: boolean
}

export interface Outcome {
  /** In Drizzle's types, after the hooks. */
  result: unknown
  /** The result is JSON already. */
  isEncoded?: boolean
  version: Version
  /** The query string that asks for the rest of a list. */
  next?: string
}

type Step = 'index.get' | 'index.post' | 'item.get' | 'item.patch' | 'item.delete'

/** One read or write of one collection, and the hooks around it. */
export class Operation {
  readonly scope: Scope = { where: [], extras: {} }
  readonly payload: OperationPayload & { key?: string, body?: Row }

  constructor(readonly backend: Backend, readonly caller: Caller, readonly collection: Collection, query: Row, key?: Row) {
    backend.allowList.check(collection)
    const keyed = key && { key: keyOf(collection, key) }
    this.payload = { event: caller.event, collection: collection.name, params: { collection: collection.name, ...keyed }, query, meta: {}, ...keyed }
  }

  /** Runs the `before` hooks, which may narrow `scope` and change the payload's `query` and `body`. */
  async before(step: Step): Promise<void> {
    const transformer: QueryTransformer = {
      where: (condition) => {
        if (condition) this.scope.where.push(condition)
        return transformer
      },
      extras: (extras) => {
        Object.assign(this.scope.extras, extras)
        return transformer
      },
    }
    const transforms: unknown[] = []
    const transformQuery = (transform: (query: QueryTransformer) => unknown): void => {
      const done = Promise.resolve(transform(transformer))
      // It is awaited below, but a slow hook could leave a rejection unhandled until then.
      done.catch(() => {})
      transforms.push(done)
    }
    try {
      await this.#call(`${step}.before`, { transformQuery })
      await Promise.all(transforms)
    }
    catch (error) {
      throw hookError(error)
    }
  }

  /** Runs the `after` hooks, and gives the result that they leave. */
  async after(step: Step, result: unknown, details?: { previousRecord: Row }): Promise<unknown> {
    const payload = Object.assign(this.payload, details, { result, setResult: (value: unknown) => void (payload.result = value) })
    await this.#call(`${step}.after`)
    return payload.result
  }

  /** A read gives its version, since the absence of a row is an answer too. */
  notFound(version?: Version): StoreError {
    return new StoreError('row_not_found', `Collection "${this.collection.name}" has no row with the key "${this.payload.key}".`, { data: version && { version } })
  }

  async #call(name: HookName, details?: object): Promise<void> {
    if (this.backend.hooks.has(name, this.collection.name)) await this.backend.hooks.call(name, Object.assign(this.payload, details) as HookPayload<HookName>)
  }
}
