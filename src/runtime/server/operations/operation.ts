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

export interface OperationResult {
  /** In Drizzle's types, after the hooks. */
  result: unknown
  /** The result is JSON already. */
  isEncoded?: boolean
  version: Version
  /** What a read has nested in its rows. */
  includes?: Include[]
  /** The query string that asks for the rest of a list. */
  next?: string
  /** The caller may not read the row that it wrote, so the result is only its key. */
  isHidden?: boolean
}

export type Step = 'index.get' | 'index.post' | 'item.get' | 'item.patch' | 'item.delete'

/** One read or write of one collection, and the hooks around it. */
export class Operation {
  readonly permissions: Permissions
  /** The rows and fields that the caller may read. The `before` hooks narrow it further. */
  readonly scope: Scope
  readonly payload: OperationPayload & { key?: string; body?: Row }

  constructor(
    readonly context: OperationContext,
    readonly caller: Caller,
    readonly collection: Collection,
    query: Row,
    key?: Row,
  ) {
    context.policy.check(collection, caller.isNamed)
    this.permissions = context.policy.permissionsFor(collection, caller)
    const { condition, where } = this.permissions.rowsFor('read')
    this.scope = { condition, where: [...where], extras: {}, hidden: this.permissions.hidden }
    const keyed = key && { key: keyOf(collection, key) }
    this.payload = {
      event: caller.event,
      collection: collection.name,
      params: { collection: collection.name, ...keyed },
      query,
      meta: {},
      ...keyed,
    }
  }

  /** Runs the `before` hooks, which may narrow `scope` and change the payload's `query` and `body`. */
  async before(step: Step): Promise<void> {
    if (!this.#has(`${step}.before`)) return this.#advise(step)
    const transformer: QueryTransformer = {
      where: condition => {
        if (condition) this.scope.where.push(condition)
        return transformer
      },
      extras: extras => {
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
    } catch (error) {
      throw hookError(error)
    }
    this.#advise(step)
  }

  /** Runs the `after` hooks, and gives the result that they leave. */
  async after(step: Step, result: unknown, details?: { previousRecord: Row }): Promise<unknown> {
    if (!this.#has(`${step}.after`)) return result
    const payload = Object.assign(this.payload, details, {
      result,
      setResult: (value: unknown) => void (payload.result = value),
    })
    await this.#call(`${step}.after`)
    return payload.result
  }

  /** Runs the `after` hooks of a read, if it has any, on copies of rows that go out some other way. */
  async present(step: 'index.get' | 'item.get', rows: Row[]): Promise<Row[]> {
    if (!rows.length || !this.#has(`${step}.after`)) return rows
    const copies = rows.map(row => copyValue(row) as Row)
    const result = await this.after(step, step === 'index.get' ? copies : copies[0])
    if (step === 'item.get') return isRecord(result) ? [result] : []
    if (Array.isArray(result) && result.every(isRecord)) return result
    throw new TypeError(
      `An index.get.after hook of "${this.collection.name}" left something other than a list of rows, which an include or a subscription cannot use.`,
    )
  }

  /** A read gives its version, since the absence of a row is an answer too. */
  notFound(version?: Version): StoreError {
    return new StoreError(
      'row_not_found',
      `Collection "${this.collection.name}" has no row with the key "${this.payload.key}".`,
      { data: version && { version } },
    )
  }

  #advise(step: Step): void {
    if (this.context.isDev && step === 'index.get' && this.scope.where.length) {
      warnOfOpenItems(this.context, this.collection)
    }
  }

  #has(name: HookName): boolean {
    return this.context.hooks.has(name, this.collection.name)
  }

  #call(name: HookName, details?: object): Promise<void> {
    return this.context.hooks.call(
      name,
      Object.assign(this.payload, details) as HookPayload<HookName>,
    )
  }
}
