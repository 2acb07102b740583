import { checkLimit } from '../../../model/limits'
import { openTransaction } from '../../../model/mutators/mutator'
import { LocalTransaction, type TransactionDeps } from './local-transaction'
import type { Mutation } from '../mutation'

/** Runs the app's code on the cache. If a write fails, so does the run, even if that is caught. */
export async function runLocally(
  deps: TransactionDeps,
  local: LocalTransaction,
  body: (tx: object) => unknown,
): Promise<unknown> {
  const { tx, whenIdle } = openTransaction(deps.catalog, local)
  try {
    return await body(tx)
  } finally {
    await whenIdle()
  }
}

/** Runs the callback of `$transaction` once, and gives the mutation the writes that it makes. */
export async function draftTransaction(
  deps: TransactionDeps,
  mutation: Mutation,
  callback: (tx: object) => unknown,
): Promise<unknown> {
  const { mutations } = deps
  const local = new LocalTransaction(deps, mutation)
  const result = await runLocally(deps, local, callback)
  checkLimit(deps.queryLimits, 'maxMutations', local.writes.length)

  // The mutation may have failed meanwhile, as when the user has changed.
  if (mutations.pending.has(mutation)) mutations.setWrites(mutation, local.writes)
  // Without writes, there is nothing to send.
  if (!local.writes.length) {
    mutation.resolve()
    mutations.close(mutation)
  }
  return result
}
