import type { Caller } from '../access/caller'
import { toClientWrite } from '../operations/after-write'
import type { OperationResult } from '../operations/operation'
import { applyWrite, prepareWrite, type Write } from '../operations/write'
import type { WriteContext } from './context'

/** Runs one write outside any transaction, from its `before` hooks to its publication. */
export function writeRow(
  context: WriteContext,
  caller: Caller,
  write: Write,
): Promise<OperationResult> {
  const { committer, database, metrics } = context
  return metrics.time('writes', async () => {
    const prepared = await prepareWrite(context, caller, write)
    const target = { collection: write.collection, row: prepared.key ?? prepared.body }
    return committer.commitWrite(target, async () => {
      const applied = await applyWrite(prepared)
      return toClientWrite(applied, database)
    })
  })
}
