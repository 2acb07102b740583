import { collectionOf, isRecord } from '../../model/schema/catalog'
import { isTransient, type ChangeMessage } from '../../model/protocol/mutations'
import { encodeRow } from '../../model/values/values'
import type { Caller } from '../access/caller'
import type { OperationContext } from '../operations/context'
import { dateWriter } from '../operations/date-writers'
import { publicError } from '../errors/public-error'
import { getRow } from '../operations/read'

/**
 * Fills in changes that have only their keys, with the rows as the caller can read them now. A row
 * that is gone, or that the caller may not read, is marked as hidden.
 */
export async function refetchChanges(
  context: OperationContext,
  caller: Caller,
  changes: ChangeMessage[],
): Promise<ChangeMessage[]> {
  // These reads complete a write that is committed, so the node must not shed them.
  const unqueued: OperationContext = { ...context, reads: { run: read => read.run() } }
  const refetched: ChangeMessage[] = []
  for (const change of changes) refetched.push(await refetchChange(unqueued, caller, change))
  return refetched
}

async function refetchChange(
  context: OperationContext,
  caller: Caller,
  change: ChangeMessage,
): Promise<ChangeMessage> {
  const version = await context.readVersion()
  try {
    const collection = collectionOf(context.catalog, change.collection)
    const { result } = await getRow(context, caller, collection, change.record, {})
    const row = isRecord(result) ? encodeRow(collection, result, dateWriter(caller.isPrecise)) : {}

    // The row exists, so if this change deleted it, it has been created again since.
    const type = change.type === 'deleted' ? 'updated' : change.type
    return { ...change, version, type, record: { ...row, ...change.record } }
  } catch (thrown) {
    const error = publicError(thrown)
    if (isTransient(error)) throw error
    return { ...change, version, hidden: true, conflicts: undefined }
  }
}
