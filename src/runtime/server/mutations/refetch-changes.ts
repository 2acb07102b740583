import { collectionOf, isRecord } from '../../model/schema/catalog'
import { isTransient, type ChangeMessage } from '../../model/protocol/mutations'
import { encodeRow } from '../../model/values/values'
import type { Caller } from '../access/caller'
import type { OperationContext } from '../operations/context'
import { dateWriter } from '../operations/date-writers'
import { publicError } from '../errors/public-error'
import { getRow } from '../operations/read'

/** Fills in changes that have only their keys, with the rows as the caller can read them now. */
export async function refetchChanges(
  context: OperationContext,
  caller: Caller,
  changes: ChangeMessage[],
): Promise<ChangeMessage[]> {
  const filled: ChangeMessage[] = []
  for (const change of changes) {
    const version = context.clock()
    try {
      const collection = collectionOf(context.catalog, change.collection)
      const { result } = await getRow(context, caller, collection, change.record, {})
      // A row that was deleted may have been made again since.
      filled.push({
        ...change,
        version,
        type: change.type === 'deleted' ? 'updated' : change.type,
        record: {
          ...(isRecord(result) && encodeRow(collection, result, dateWriter(caller.isPrecise))),
          ...change.record,
        },
      })
    } catch (thrown) {
      const error = publicError(thrown)
      if (isTransient(error)) throw error
      filled.push({ ...change, version, hidden: true, conflicts: undefined })
    }
  }
  return filled
}
