import type { AppSchema, SharedUser } from '../schema/app-schema'
import type { Validator } from './arguments'
import { checkWriteOptions, optionsOfFirst } from '../call-options'
import { type Catalog, type Collection, isRecord, type Row } from '../schema/catalog'
import { invalidQuery, StoreError } from '../errors'
import type { MutationMessage, WriteType } from '../protocol/mutations'
import { toQueryOptions } from '../queries/key-option'
import type { Transaction } from './transaction-types'

/** What a mutator gets. All of it is the same on each run, on the client and on the server. */
export interface MutatorContext<TArgs = unknown, TSchema = AppSchema> {
  tx: Transaction<TSchema>
  args: TArgs
  /** `null` if nobody is signed in. */
  user: SharedUser | null
  /** When it was called, by the caller's clock. Use it in place of `new Date()`. */
  now: Date
  /** Gives a UUID. Use it in place of `crypto.randomUUID()`. */
  newId: () => string
}

export interface Mutator<TInput = never, TArgs = never, TResult = unknown> {
  /** Checks the arguments on both sides. */
  args?: Validator<TInput, TArgs>
  /** It may run many times, so it does nothing but read and write through `tx`. A throw undoes all of it. */
  run: (context: MutatorContext<TArgs>) => TResult | Promise<TResult>
}

/** A function that runs at once on the client, and for good on the server. It is the default export of a file in `shared/mutators`. */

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

/** What stands behind `tx`, on either side. */
export interface TransactionExecutor {
  read: (collection: Collection, options: Row) => Row[] | Promise<Row[]>
  write: (
    type: WriteType,
    collection: Collection,
    key: unknown,
    item?: unknown,
  ) => Row | Promise<Row>
}

/** Makes `tx`. Its calls run one after another, and `settled` waits for those that were not awaited. A failed write fails it too. */
export function openTransaction(
  catalog: Catalog,
  backend: TransactionExecutor,
): { tx: object; settled: () => Promise<unknown> } {
  let last: Promise<unknown> = Promise.resolve()
  const inTurn = <T>(call: () => T | Promise<T>): Promise<T> => {
    const turn = (last = last.then(call))
    turn.catch(() => {})
    return turn as Promise<T>
  }
  const methodsOf = (collection: Collection): object => ({
    findMany: (options: Row = {}) =>
      inTurn(() => {
        return backend.read(collection, toQueryOptions('many', options))
      }),
    findFirst: (...args: [unknown?]) =>
      inTurn(async () => {
        const given = optionsOfFirst(args)
        const options = toQueryOptions('first', given)
        if ('key' in given && (given.key ?? null) === null) return null
        return (await backend.read(collection, options))[0] ?? null
      }),
    create: (item: Row, options?: unknown) =>
      inTurn(() => {
        refuseOptions('create', options)
        return backend.write('create', collection, undefined, item)
      }),
    update: (item: Row, options?: { key?: unknown }) =>
      inTurn(() => {
        checkWriteOptions(options, ['key'])
        return backend.write('update', collection, options?.key ?? item, item)
      }),
    delete: (key: unknown, options?: unknown) =>
      inTurn(() => {
        refuseOptions('delete', options)
        return backend.write('delete', collection, key)
      }),
  })
  return {
    tx: new Proxy(
      {},
      { get: (_, name: string) => (catalog.has(name) ? methodsOf(catalog.get(name)!) : undefined) },
    ),
    settled: () => last,
  }
}

function refuseOptions(method: string, options: unknown): void {
  const [name] = isRecord(options) ? Object.keys(options) : []
  if (name) throw invalidQuery(`"${name}" is not an option. In tx, ${method} takes none.`)
}

/** The time and the ids of one run of a mutator. */
export function constantsOf({ id, time }: MutationMessage): Pick<MutatorContext, 'now' | 'newId'> {
  let count = 0
  return {
    now: new Date(time),
    newId: () =>
      id.replace(
        /^(.{8})(.{4}).(.{3}).(.{3})(.{4})(.{8})$/,
        (_, a, b, c, d, e, end) =>
          `${a}-${b}-4${c}-8${d}-${e}${((Number.parseInt(end, 16) + ++count) >>> 0).toString(16).padStart(8, '0')}`,
      ),
  }
}

/** A mutator refuses by throwing. */
export function mutatorError(thrown: unknown): StoreError {
  if (thrown instanceof StoreError) return thrown
  const { message = String(thrown), statusCode, data } = Object(thrown)
  return new StoreError('mutator_failed', message, { statusCode, data, cause: thrown })
}
