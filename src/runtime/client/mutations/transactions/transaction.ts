import { checkLimit } from '../../../model/limits'
import { openTransaction } from '../../../model/mutators/mutator'
import { LocalTransaction, type TransactionDeps } from './local-transaction'
import type { Mutation } from '../mutation'

/** Runs a body on the cache. A write of its that fails makes it fail, even if it catches the error. */
export async function runLocally(
  deps: TransactionDeps,
  local: LocalTransaction,
  body: (tx: object) => unknown,
): Promise<unknown> {
  const { tx, settled } = openTransaction(deps.catalog, local)
  try {
    return await body(tx)
  } finally {
    await settled()
  }
}

/** Runs the callback of `$transaction` once, and makes its writes the mutation's. Gives what it returns. */
export async function draftTransaction(
  deps: TransactionDeps,
  mutation: Mutation,
  callback: (tx: object) => unknown,
): Promise<unknown> {
  const { mutations } = deps
  const local = new LocalTransaction(deps, mutation)
  const result = await runLocally(deps, local, callback)
  checkLimit(deps.queryLimits, 'maxMutations', local.writes.length)
  if (mutations.pending.has(mutation)) mutations.setWrites(mutation, local.writes)
  if (!local.writes.length) {
    mutation.resolve()
    mutations.close(mutation)
  }
  return result
}
