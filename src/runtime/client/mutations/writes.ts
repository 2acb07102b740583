/** The ways in which the app makes a mutation: one write, several, or a transaction. */
import { defined } from '../../model/assert'
import type { Collection, Row } from '../../model/schema/catalog'
import type { Extensions } from '../extensions'
import type { Remote } from '../transport/remote'
import type { WriteOptions } from '../types/row'
import type { PendingMutations } from './pending-mutations'
import type { Write } from './row-write'
import type { TransactionDeps } from './transactions/local-transaction'

export interface WriteDeps {
  mutations: PendingMutations
  remote: Pick<Remote, 'batching'>
}

/** A single write joins a batch only if the app has turned batching on. */
export function writeOne(
  { mutations, remote: { batching } }: WriteDeps,
  collection: Collection,
  write: Write,
  { optimistic = true, batch = true }: WriteOptions = {},
): Promise<Row> {
  const isBatched = batch && !!batching && batching.mutations !== false
  const [written] = mutations.enqueue(collection, [write], optimistic, isBatched)
  return defined(written, 'Expected a promise for each write')
}

/** Each write succeeds or fails by itself. It rejects with the first failure, once all are over. */
export async function writeMany(
  { mutations, remote: { batching } }: WriteDeps,
  collection: Collection,
  writes: Write[],
  { optimistic = true, batch = true }: WriteOptions = {},
): Promise<Row[]> {
  const isBatched = batch && batching?.mutations !== false
  const written = mutations.enqueue(collection, writes, optimistic, isBatched)
  await Promise.allSettled(written)
  return Promise.all(written)
}

/**
 * Runs `$transaction`. Unless a feature has bundled the code for that, it is loaded at the first
 * use. The mutation is opened before, so that it keeps its place in the order meanwhile.
 */
export async function transact(
  deps: TransactionDeps & { extensions: Extensions },
  callback: (tx: object) => unknown,
): Promise<unknown> {
  const { mutations, extensions } = deps
  const mutation = mutations.open()
  const { drafted } = await mutations.sendDrafted(mutation, async () => {
    const draft =
      extensions.get('draftTransaction') ??
      (await import('./transactions/transaction-chunk')).draftTransaction
    return draft(deps, mutation, callback)
  })
  return mutations.placeholders.resolve(drafted)
}
