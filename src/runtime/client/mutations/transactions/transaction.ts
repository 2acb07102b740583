import { checkLimit } from '../../../model/limits'
import { openTransaction } from '../../../model/mutators/mutator'
import type { Engine } from '../../engine'
import { LocalTransaction } from './local-transaction'
import type { Mutation } from '../mutation'

/** Runs a body on the cache. A write of its that fails makes it fail, even if it catches the error. */
export async function runLocally(
  engine: Engine,
  local: LocalTransaction,
  body: (tx: object) => unknown,
): Promise<unknown> {
  const { tx, settled } = openTransaction(engine.catalog, local)
  try {
    return await body(tx)
  } finally {
    await settled()
  }
}

/** Runs the callback of `$transaction` once, and makes its writes the mutation's. Gives what it returns. */
export async function draftTransaction(
  engine: Engine,
  mutation: Mutation,
  callback: (tx: object) => unknown,
): Promise<unknown> {
  const { mutations } = engine
  const local = new LocalTransaction(engine, mutation)
  const result = await runLocally(engine, local, callback)
  checkLimit(engine.queryLimits, 'maxMutations', local.writes.length)
  if (mutations.pending.has(mutation)) mutations.setWrites(mutation, local.writes)
  if (!local.writes.length) {
    mutation.resolve()
    mutations.close(mutation)
  }
  return result
}
