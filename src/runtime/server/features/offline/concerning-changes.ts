/**
 * Picks from the log's changes those that may concern one caller, in the way that the hub does for
 * its sockets. So the writes of other tenants cost a pull nothing, and do not show in its response.
 */
import type { Collection } from '../../../model/schema/catalog'
import { wantedRows } from '../../changes/log/read-back'
import type { ChangeSummary, Histories } from '../../changes/log/summary/summary'
import type { Filter } from '../../db/sql/conditions'
import type { RowSource } from '../../realtime/routing/related-rows'
import { ChangedValues } from '../../realtime/routing/changed-values'
import { type Topic, TopicIndex } from '../../realtime/subscriptions/topic-index'

/**
 * The changed rows that may pass a filter, or may have. `undefined` if they are not known by key.
 */
export async function concerningChanges(
  source: RowSource,
  summary: ChangeSummary,
  collection: Collection,
  filter: Filter,
): Promise<Histories | undefined> {
  const rows = summary.collections.get(collection.name)?.rows
  if (!rows) return new Map()

  const index = new TopicIndex<Topic, Filter>(source)
  index.add({ id: '', collection, requested: undefined, filter, filterId: '' }, filter)

  if (!(rows instanceof Map)) {
    const groups = await index.matchAny(collection, new ChangedValues(rows.decode(collection)))
    return groups.length ? undefined : new Map()
  }

  return wantedRows(collection, rows, async (_, logged) => {
    const changes = logged.map(row => row.states)
    const groups = await index.matchEach(collection, changes)
    return groups.map(matched => matched.length > 0)
  })
}
