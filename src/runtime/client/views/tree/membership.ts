/**
 * Decides whether a row belongs in a window.
 *
 * The server's response outweighs the client's own test for as long as it applies, since hooks,
 * rules, collations and uncached related rows can all make the two differ. So a row that the
 * response listed stays until a change gives a reason to remove it, and a row that the response
 * left out enters only through a write that is newer than the response.
 */
import type { Row } from '../../../model/schema/catalog'
import { groupOf, type Rank } from '../../../model/values/ordering'
import { type Entry, type EntryHolder, isVisible, type VisibleEntry } from '../../cache/entry'
import {
  hasChangedSince,
  hasNewerState,
  isFromOtherNode,
  provesMissing,
} from '../../cache/freshness'
import type { Stamp } from '../../cache/stamp'
import { hasNewerWrite } from './matcher'
import { agreeOn } from './plan'
import type { ResultNode } from './result-node'
import type { RowSelector } from './row-selector'

/** What these decisions need to know of a window. `Window` explains each member. */
interface WindowState extends EntryHolder {
  readonly node: RowSelector
  readonly group: Rank
  readonly stamp: Stamp | undefined
  readonly start: Row | undefined
  readonly bound: Row | undefined
  readonly isStale: boolean
  readonly isStartUnknown: boolean
}

/** Why a window has to look at an entry again. */
export interface EntryChange {
  /** The entry's visible row when the window was last flushed. */
  before?: Row
  /** Rows that an `exists` test of the entry looks at have changed. */
  isRelated?: boolean
}

/** `refetch` means that the row stays out for now, and that only the server can decide. */
export type Membership = boolean | 'refetch'

/** `member` is the entry's result node, if the window has one for it. */
export function decideMembership(
  window: WindowState,
  entry: Entry,
  member: ResultNode | undefined,
  change: EntryChange,
): Membership {
  const { node, stamp } = window
  const { matcher } = node
  if (!isVisible(entry) || groupOf(node.joinFields, entry.row) !== window.group) return false
  const { row } = entry

  // Until there is a response, the cache is all that there is to go by.
  if (!stamp) return node.canUse(entry) && matcher.guess(row, 'all') && isInRange(window, row)

  if (member?.isConfirmed) return staysListed(window, member.row, row, stamp)
  if (hasNewerWrite(entry, stamp)) return entersByWrite(window, entry, !!member, stamp)

  // The row itself has not been written since the response, but a related row may have been.
  if (matcher.hasExists && (member || change.isRelated)) {
    return node.canUse(entry) && !!matcher.test(row, stamp) && isInRange(window, row)
  }

  // Another query has loaded the row. It may be new, or a hook may hide it from this query.
  const hasComeToFit =
    hasNewerState(entry, stamp) &&
    certainlyFits(window, row) &&
    !certainlyFits(window, change.before)
  return hasComeToFit ? 'refetch' : false
}

/** A row that the response listed stays, unless it certainly fails now or is out of range. */
function staysListed(window: WindowState, before: Row, row: Row, response: Stamp): boolean {
  const { plan, matcher } = window.node
  const hasSameValues = agreeOn(plan.testedFields, before, row)
  const needsTest = !hasSameValues || matcher.hasExists
  if (needsTest && matcher.test(row, hasSameValues ? response : 'some') === false) return false

  return agreeOn(plan.orderFields, before, row) || isInRange(window, row)
}

/** Decides on a row that the response did not list, and that has a newer or a pending write. */
function entersByWrite(
  window: WindowState,
  entry: VisibleEntry,
  isMember: boolean,
  response: Stamp,
): Membership {
  const { node } = window
  const { row } = entry
  const matches = node.matcher.test(row, 'some')
  if (matches === false) return false

  // The cache lacks some of the row's fields. The server has them, once the write is committed.
  if (!node.canUse(entry)) return hasChangedSince(entry, response) ? 'refetch' : false

  // A guess is good enough to show a pending write at once, or to keep a row that is shown.
  const mayGuess = !!entry.pending || isMember
  if (!matches && !(mayGuess && node.matcher.guess(row, 'some'))) return false
  if (!isInRange(window, row)) return false

  // Where the result is guessed, a change that may bring a row in makes the window stale. If the
  // window is not stale, the server may have left this row out for a reason that still holds.
  const mayBeLeftOut = node.isGuessed && !window.isStale && !mayGuess && !entry.isPinned
  return mayBeLeftOut ? 'refetch' : true
}

function certainlyFits(window: WindowState, row: Row | undefined): boolean {
  return !!row && !!window.node.matcher.test(row, 'some') && isInRange(window, row)
}

/** Whether a row lies in the part of the order that the window covers. */
function isInRange(window: WindowState, row: Row): boolean {
  const { node, start, bound } = window
  if (bound && node.plan.compare(row, bound) > 0) return false
  if (window.isStartUnknown) return !!start && node.plan.compare(row, start) >= 0
  return node.isPastCursor(row)
}

/**
 * Whether a row that the response listed, and that no longer fits, may fit again without a newer
 * change of its own. That can happen by a rollback, through a related row, or because the state
 * that removed the row came from another node and was in truth the older.
 */
export function mayReturn({ node, stamp }: WindowState, entry: Entry): boolean {
  if (entry.pending) return true
  return !!entry.row && (node.matcher.hasExists || isFromOtherNode(entry, stamp))
}

/**
 * Deals with a cached row that a response should have had, and did not. The row has been deleted or
 * changed, or a hook hides it from this query alone.
 *
 * If the window's previous response listed the row (`wasListed`), the other windows that have it
 * from the server refetch, and it is evicted unless one of them shows it. Otherwise the row is
 * evicted only if no other window has it from the server.
 */
export function invalidateMissing(
  window: WindowState,
  entry: Entry,
  response: Stamp,
  wasListed: boolean,
): void {
  const { node } = window
  const { confirmed } = entry
  if (!confirmed || entry.isPinned || node.hasParams || !provesMissing(entry, response)) return
  if (!node.matcher.test(confirmed, response) || !isInRange(window, confirmed)) return

  const others = entry.holders?.filter(holder => holder !== window && holder.hasResponse) ?? []
  if (wasListed) {
    for (const holder of others) holder.invalidate(response)
  }

  const isNeeded = wasListed ? others.some(holder => holder.shows(entry)) : others.length > 0
  if (!isNeeded) node.table.evict(entry, response)
}
