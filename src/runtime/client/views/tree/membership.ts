import type { Row } from '../../../model/schema/catalog'
import { groupOf } from '../../../model/values/ordering'
import type { Entry } from '../../cache/entry'
import { isNewer, type Stamp } from '../../cache/stamp'
import { agreeOn, type ResultNode } from './result-node'
import { hasUnknownStart } from './plan'
import type { Window } from './window'

/** Why a window has to look at an entry again. */
export interface EntryChange {
  /** The entry's row when the window last settled. */
  before: Row | undefined
  /** Rows that an `exists` test of it looks at have changed. */
  isRelated?: boolean
}

/** `ask` is a no for now: the server has to settle it. */
export type Membership = boolean | 'ask'

/** Whether the entry has something to say that an answer of this age could not know. */
export function hasNewerChange(entry: Entry, answer: Stamp): boolean {
  return !!entry.pending || isNewer(entry.changeStamp, answer)
}

/** Whether a row lies in the part of the order that the window covers. */
function isInRange({ level, start, bound: edge }: Window, row: Row): boolean {
  const {
    query,
    plan: { compare },
    owner,
  } = level
  if (edge && compare(row, edge) > 0) return false
  if (hasUnknownStart(query) && !owner.isLocal) return !!start && compare(row, start) >= 0
  return level.isPastCursor(row)
}

/** Decides whether an entry belongs in a window. Wherever the server's answer still speaks, it outweighs the client's own test. */
export function decideMembership(
  window: Window,
  entry: Entry,
  member: ResultNode | undefined,
  touch: EntryChange,
): Membership {
  const { level, stamp } = window
  const { matcher, plan } = level
  const { row } = entry
  if (!row || groupOf(level.joinFields, row) !== window.group) return false
  if (!stamp) return level.canUse(entry) && matcher.guess(row, 'all') && isInRange(window, row)

  if (member?.isConfirmed) {
    const isUnchanged = agreeOn(plan.testedFields, member.row, row)
    const matches =
      (isUnchanged && !matcher.paths.length) ||
      matcher.test(row, isUnchanged ? stamp : 'some') !== false
    return matches && (agreeOn(plan.orderFields, member.row, row) || isInRange(window, row))
  }
  if (hasNewerChange(entry, stamp)) {
    if (level.canUse(entry)) {
      const matches =
        matcher.test(row, 'some') ?? ((!!entry.pending || !!member) && matcher.guess(row, 'some'))
      if (!matches || !isInRange(window, row)) return false
      // Where the client's test is a guess, a change that may bring a row in has the window read again. If none has, the
      // server may have left this row out for a reason that still holds.
      return level.isGuessed && !member && !window.isStale && !entry.pending && !entry.isPinned
        ? 'ask'
        : true
    }
    return matcher.test(row, 'some') !== false && isNewer(entry.changeStamp, stamp) && 'ask'
  }
  if (matcher.paths.length && (member || touch.isRelated)) {
    return level.canUse(entry) && !!matcher.test(row, stamp) && isInRange(window, row)
  }

  // Another query has loaded it. It may be new, or hidden from this query by a hook.
  const fits = (state: Row | undefined): boolean =>
    !!state && !!matcher.test(state, 'some') && isInRange(window, state)
  return isNewer(entry.newestStamp, stamp) && fits(row) && !fits(touch.before) && 'ask'
}

/**
 * Whether a row that the answer listed, and that no longer fits, may fit again with no change that is newer than the
 * answer: by a rollback, through a related row, or because what took it out came from another node and was in truth older.
 */
export function mayReturn(
  { level, stamp }: Window,
  { pending, row, newestStamp: seen }: Entry,
): boolean {
  return (
    !!pending ||
    (!!row &&
      (level.matcher.paths.length > 0 ||
        (!!seen?.version && seen.version.node !== stamp?.version?.node)))
  )
}

/**
 * Deals with a cached row that an answer should have had and did not. It has been deleted or changed, or a hook hides
 * it from this query alone. Other open queries that show it ask again, and if there are none it leaves the cache.
 */
export function invalidateMissing(
  window: Window,
  entry: Entry,
  stamp: Stamp,
  wasListed: boolean,
): void {
  const { level } = window
  if (!entry.confirmed || entry.isPinned || level.hasParams || !isNewer(stamp, entry.newestStamp))
    return
  if (!level.matcher.test(entry.confirmed, stamp) || !isInRange(window, entry.confirmed)) return
  const others = entry.holders?.filter(holder => holder !== window && holder.hasResponse) ?? []
  if (wasListed) for (const holder of others) holder.invalidate(stamp)
  if (!others.some(holder => !wasListed || holder.shows(entry))) level.table.evict(entry, stamp)
}
