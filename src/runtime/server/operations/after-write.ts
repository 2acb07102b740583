/** What a write does once it is committed: run its `after` hooks, and build its author's result. */
import type { Version } from '../../model/protocol/version'
import { isRecord, omit, pick } from '../../model/schema/catalog'
import { isVisible } from '../access/visibility'
import type { ClientWrite } from '../changes/committer'
import type { Database } from '../db/database'
import type { OperationResult } from './operation'
import type { AppliedWrite } from './write'

const STEP_OF_CHANGE = {
  created: 'index.post',
  updated: 'item.patch',
  deleted: 'item.delete',
} as const

/**
 * Describes a write to the `Committer`. `database` is the node's own, since the operation's may be
 * a transaction, which has ended by the time that the hooks run.
 */
export function toClientWrite(
  applied: AppliedWrite,
  database: Database,
): ClientWrite<OperationResult> {
  return {
    change: applied,
    isNoop: applied.isNoop,
    author: applied.operation.caller.author,
    afterCommit: version => resultOf(applied, version, database),
  }
}

async function resultOf(
  applied: AppliedWrite,
  version: Version,
  database: Database,
): Promise<OperationResult> {
  const { operation, collection, type, record } = applied
  const result = await runAfterHooks(applied)

  // This follows the hooks, since one of them may add the membership that makes the row readable.
  const isReadable =
    type === 'deleted' ||
    (await isVisible(database, collection, record, operation.permissions.rowsFor('read')))
  if (!isReadable) return { result: pick(record, collection.key), version, isHidden: true }

  return { result: isRecord(result) ? omit(result, operation.scope.hidden) : result, version }
}

async function runAfterHooks(applied: AppliedWrite): Promise<unknown> {
  const { operation, type, record, previousRecord, isNoop, conflicts } = applied

  // Conflicts have stopped the whole write, so its row is shown as a read would show it.
  if (isNoop && conflicts) {
    const [row] = await operation.present('item.get', [record])
    return row
  }
  return operation.after(STEP_OF_CHANGE[type], { ...record }, previousRecord)
}
