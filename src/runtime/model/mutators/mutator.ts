/**
 * What the client and the server share to run a mutator. A mutator runs on both sides, and perhaps
 * several times, so every run gets the same arguments, time and ids.
 */
import type { AppSchema, SharedUser } from '../schema/app-schema'
import type { Validator } from './arguments'
import { checkWriteOptions, optionsOfFirst } from '../call-options'
import { type Catalog, type Collection, isGiven, isRecord, type Row } from '../schema/catalog'
import { invalidQuery, StoreError } from '../errors'
import type { MutationMessage, WriteType } from '../protocol/mutations'
import { toQueryOptions } from '../queries/key-option'
import type { Transaction } from './transaction-types'

/** What a mutator gets. All of it is the same on each run, on the client and on the server. */
export interface MutatorContext<TArgs = unknown, TSchema = AppSchema> {
  /** Reads and writes the collections, in one transaction. */
  tx: Transaction<TSchema>
  /** The output of the mutator's `args` validator. */
  args: TArgs
  /** The user who called the mutator, or `null` if nobody is signed in. */
  user: SharedUser | null
  /** When the mutator was called, by the caller's clock. Use it in place of `new Date()`. */
  now: Date
  /** Returns a new UUID. Use it in place of `crypto.randomUUID()`. */
  newId: () => string
}

/** What `defineMutator` takes. */
export interface Mutator<TInput = never, TArgs = never, TResult = unknown> {
  /** Validates the arguments on both sides. Without it, the mutator gets no arguments. */
  args?: Validator<TInput, TArgs>
  /**
   * Does the mutator's work. It may run many times, so it must do nothing but read and write
   * through `tx`. If it throws, all of its writes are rolled back.
   */
  run: (context: MutatorContext<TArgs>) => TResult | Promise<TResult>
}

/**
 * Defines a function that runs at once on the client's cache, and then on the server, whose result
 * counts. Make it the default export of a file in `shared/mutators`.
 *
 * @example
 * ```ts
 * // shared/mutators/addView.ts
 * export default defineMutator({
 *   args: z.object({ postId: z.int() }),
 *   async run({ tx, args }) {
 *     const post = await tx.posts.findFirst(args.postId)
 *     if (!post) throw new Error('There is no such post.')
 *     await tx.posts.update({ id: post.id, views: post.views + 1 })
 *   },
 * })
 *
 * // In a component
 * await store.$mutate.addView({ postId: 1 })
 * ```
 */
export function defineMutator<TInput = void, TArgs = undefined, TResult = void>(
  mutator: Mutator<TInput, TArgs, TResult>,
): Mutator<TInput, TArgs, TResult> {
  return mutator
}

/** A mutator, as the store runs it. */
export interface AnyMutator {
  args?: Validator
  run: (context: never) => unknown
}

/** Carries out the calls of `tx`: on the cache for the client, on the database for the server. */
export interface TransactionExecutor {
  read: (collection: Collection, options: Row) => Row[] | Promise<Row[]>
  write: (
    type: WriteType,
    collection: Collection,
    key: unknown,
    item?: unknown,
  ) => Row | Promise<Row>
}

/**
 * Creates `tx`. Its calls run one after another, even if the app does not await them. Once a call
 * has failed, the later ones fail with the same error. `whenIdle` waits for all calls so far, and
 * rejects if one has failed.
 */
export function openTransaction(
  catalog: Catalog,
  executor: TransactionExecutor,
): { tx: object; whenIdle: () => Promise<unknown> } {
  let lastCall: Promise<unknown> = Promise.resolve()

  function enqueue(call: () => unknown): Promise<unknown> {
    lastCall = lastCall.then(call)
    // The app may not await this call. `whenIdle` reports the failure then.
    lastCall.catch(() => {})
    return lastCall
  }

  const methodsOf = (collection: Collection): object => ({
    findMany: (options: Row = {}) =>
      enqueue(() => executor.read(collection, toQueryOptions('many', options))),
    findFirst: (...args: [unknown?]) =>
      enqueue(async () => {
        const given = optionsOfFirst(args)
        const options = toQueryOptions('first', given)
        if ('key' in given && !isGiven(given.key)) return null

        const rows = await executor.read(collection, options)
        return rows[0] ?? null
      }),
    create: (item: Row, options?: unknown) =>
      enqueue(() => {
        refuseOptions('create', options)
        return executor.write('create', collection, undefined, item)
      }),
    update: (item: Row, options?: { key?: unknown }) =>
      enqueue(() => {
        checkWriteOptions(options, ['key'])
        return executor.write('update', collection, options?.key ?? item, item)
      }),
    delete: (key: unknown, options?: unknown) =>
      enqueue(() => {
        refuseOptions('delete', options)
        return executor.write('delete', collection, key)
      }),
  })

  const get = (_: object, name: string): object | undefined => {
    const collection = catalog.get(name)
    return collection && methodsOf(collection)
  }
  return { tx: new Proxy({}, { get }), whenIdle: () => lastCall }
}

function refuseOptions(method: string, options: unknown): void {
  const [name] = isRecord(options) ? Object.keys(options) : []
  if (name) throw invalidQuery(`"${name}" is not an option. In tx, ${method} takes none.`)
}

/** The `now` and `newId` for one run of a mutator. Both derive from the mutation alone. */
export function constantsOf({ id, time }: MutationMessage): Pick<MutatorContext, 'now' | 'newId'> {
  let count = 0
  return {
    now: new Date(time),
    newId() {
      count++
      return deriveUuid(id, count)
    },
  }
}

/**
 * Formats a mutation's 32 random hex digits as a UUID of version 4. The count is added to the last
 * eight digits, and wraps around.
 */
function deriveUuid(mutationId: string, count: number): string {
  const groups = /^(.{8})(.{4}).(.{3}).(.{3})(.{4})(.{8})$/
  return mutationId.replace(groups, (_, a, b, c, d, e, lastDigits) => {
    const counter = (Number.parseInt(lastDigits, 16) + count) >>> 0
    return `${a}-${b}-4${c}-8${d}-${e}${counter.toString(16).padStart(8, '0')}`
  })
}

/** A mutator refuses by throwing. This turns whatever it threw into a `StoreError`. */
export function mutatorError(thrown: unknown): StoreError {
  if (thrown instanceof StoreError) return thrown
  const { message = String(thrown), statusCode, data } = Object(thrown)
  return new StoreError('mutator_failed', message, { statusCode, data, cause: thrown })
}
