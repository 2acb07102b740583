import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { keyOf } from '../../model/values/keys'
import type { Include } from '../../model/queries/query'
import { copyValue } from '../../model/values/values'
import type { Version } from '../../model/protocol/version'
import { warnOfOpenItems } from '../access/advice'
import type { Caller } from '../access/caller'
import type { Permissions } from '../access/permissions'
import type { OperationContext } from './context'
import type { Scope } from '../db/sql/conditions'
import type { HookName, HookPayload, OperationPayload, QueryTransformer } from '../hooks'
import { hookError } from '../errors/public-error'
import { createTransformRunner, type Transform } from './transforms'

export interface OperationResult {
  /** What the `after` hooks have left, in Drizzle's types. */
  result: unknown
  /** The result is JSON already. */
  isEncoded?: boolean
  version: Version
  /** What a read has nested in its rows. */
  includes?: Include[]
  /** The query string of a list's next page. */
  next?: string
  /** The caller may not read the row that it wrote, so the result is only its key. */
  isHidden?: boolean
}

/** A kind of operation, as the names of its hooks spell it. */
export type Step = 'index.get' | 'index.post' | 'item.get' | 'item.patch' | 'item.delete'

/** The one object that all hooks of an operation get. Members are added as the operation runs. */
interface Payload extends OperationPayload {
  key?: string
  body?: Row
  transformQuery?: (transform: Transform) => void
  previousRecord?: Row
  result?: unknown
  setResult?: (result: unknown) => void
}

/**
 * One read or write of one collection, and the hooks around it.
 *
 * Invariant: an operation exists only for a collection that its caller may reach, and its scope
 * starts as the caller's `read` rule. Hooks can narrow the scope, and cannot widen it.
 */
export class Operation {
  readonly context: OperationContext
  readonly caller: Caller
  readonly collection: Collection
  readonly permissions: Permissions
  /** The rows and fields that the caller may read. */
  readonly scope: Scope
  readonly payload: Payload

  constructor(
    context: OperationContext,
    caller: Caller,
    collection: Collection,
    query: Row,
    key?: Row,
  ) {
    context.policy.check(collection, caller.isNamed)
    this.context = context
    this.caller = caller
    this.collection = collection

    this.permissions = context.policy.permissionsFor(collection, caller)
    const { condition, where } = this.permissions.rowsFor('read')
    this.scope = { condition, where: [...where], extras: {}, hidden: this.permissions.hidden }

    const keyMember = key && { key: keyOf(collection, key) }
    this.payload = {
      event: caller.event,
      collection: collection.name,
      params: { collection: collection.name, ...keyMember },
      query,
      meta: {},
      ...keyMember,
    }
  }

  /** Runs the `before` hooks. They may narrow `scope`, and change `query` and `body`. */
  async before(step: Step): Promise<void> {
    if (this.#hasHook(`${step}.before`)) {
      const { transformQuery, whenDone } = createTransformRunner(transformerOf(this.scope))
      this.payload.transformQuery = transformQuery
      try {
        await this.#callHook(`${step}.before`)
        await whenDone()
      } catch (error) {
        throw hookError(error)
      }
    }

    if (this.context.isDev && step === 'index.get' && this.scope.where.length) {
      warnOfOpenItems(this.context, this.collection)
    }
  }

  /** Runs the `after` hooks, and returns the result that they leave. */
  async after(step: Step, result: unknown, previousRecord?: Row): Promise<unknown> {
    if (!this.#hasHook(`${step}.after`)) return result

    const { payload } = this
    if (previousRecord) payload.previousRecord = previousRecord
    payload.result = result
    payload.setResult = replacement => {
      payload.result = replacement
    }
    await this.#callHook(`${step}.after`)
    return payload.result
  }

  /**
   * Runs the `after` hooks of a read on rows that reach the client in another way, such as in an
   * include or a change event. The hooks get copies, since others may share the rows.
   */
  async present(step: 'index.get' | 'item.get', rows: Row[]): Promise<Row[]> {
    if (!rows.length || !this.#hasHook(`${step}.after`)) return rows
    const copies = rows.map(row => copyValue(row) as Row)

    if (step === 'item.get') {
      const row = await this.after(step, copies[0])
      return isRecord(row) ? [row] : []
    }

    const list = await this.after(step, copies)
    if (Array.isArray(list) && list.every(isRecord)) return list
    throw new TypeError(
      `An index.get.after hook of "${this.collection.name}" left something other than ` +
        'a list of rows, which an include or a subscription cannot use.',
    )
  }

  /** A read passes its version, so that the client knows as of when the row was absent. */
  notFound(version?: Version): StoreError {
    return new StoreError(
      'row_not_found',
      `Collection "${this.collection.name}" has no row with the key "${this.payload.key}".`,
      { data: version && { version } },
    )
  }

  #hasHook(name: HookName): boolean {
    return this.context.hooks.has(name, this.collection.name)
  }

  #callHook(name: HookName): Promise<void> {
    return this.context.hooks.call(name, this.payload as HookPayload<HookName>)
  }
}

/** A transformer that adds its conditions and extras to the scope. */
function transformerOf(scope: Scope): QueryTransformer {
  const transformer: QueryTransformer = {
    where(condition) {
      if (condition) scope.where.push(condition)
      return transformer
    },
    extras(extras) {
      Object.assign(scope.extras, extras)
      return transformer
    },
  }
  return transformer
}
