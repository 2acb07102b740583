/**
 * Turns a view's state into JSON, for `View.restore` to take over. Only server-side rendering and
 * the offline feature do that, and as methods of the views it would be in every browser's script.
 */
import { assert, defined } from '../../model/assert'
import { encodeAggregateRow } from '../../model/queries/aggregate'
import type { Row } from '../../model/schema/catalog'
import { encodeRow } from '../../model/values/values'
import { CachedView } from './cached-view'
import { RemoteView } from './remote-view'
import type { ResultNode } from './tree/result-node'
import type { Window } from './tree/window'
import type { View, ViewSnapshot } from './view'

/** The view's response, or else its error. It is `undefined` if the view has neither. */
export function snapshotOf(view: View): ViewSnapshot | undefined {
  if (!view.hasResponse) return view.readError && { error: view.readError.toJSON() }
  if (view instanceof CachedView) return snapshotOfTree(view.whole)

  assert(view instanceof RemoteView, 'Expected a view to be cached or remote')
  return snapshotOfResponse(view)
}

function snapshotOfResponse({ response, source }: RemoteView): ViewSnapshot {
  const { rows, stamp } = defined(response, 'Expected a response to save')
  const { aggregate, query } = source
  const encode = (row: Row): Row =>
    aggregate
      ? encodeAggregateRow(query.collection, aggregate, row)
      : encodeRow(query.collection, row)
  return { answer: rows.map(encode), version: stamp.version }
}

function snapshotOfTree(root: Window): ViewSnapshot {
  root.flush()
  const { version } = defined(root.stamp, 'Expected a response to save')
  return { answer: encodeMembers(root.members), hasMore: !!root.bound, version }
}

/** A window's rows as the server would send them: as if there were no pending writes. */
function encodeMembers(members: readonly ResultNode[]): Row[] {
  return members
    .filter(({ entry, isHidden }) => entry.confirmed && (!isHidden || entry.pending))
    .map(encodeMember)
}

function encodeMember(member: ResultNode): Row {
  const { collection, includes } = member.window.node.query
  const confirmed = defined(member.entry.confirmed, 'Expected only confirmed rows in a snapshot')
  const row = encodeRow(collection, confirmed)
  for (const [position, { relation }] of includes.entries()) {
    const window = member.includeWindows[position]
    if (window?.hasResponse) row[relation.name] = encodeMembers(window.members)
  }
  return row
}
