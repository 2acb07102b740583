/** Follows the server's changes, cached or not, for views that have to refetch after them. */
import { defined } from '../../model/assert'
import type { Field } from '../../model/schema/catalog'
import { existsPathsOf, fieldsOf } from '../../model/conditions/compose'
import { certainly, possibly } from '../../model/conditions/evaluate'
import type { Exists, ParsedCondition } from '../../model/conditions/types'
import type { Cache } from '../cache/cache'
import type { Stamp } from '../cache/stamp'
import type { ChangeListener, Table } from '../cache/table'

/** Narrows the changes that a caller is notified of. */
export interface Interest {
  /** An update matters only if it changes one of these. */
  fields?: Field[]
  ignoresDeletes?: boolean
  /** A change matters only if the client cannot tell whether the row now matches. */
  ignoresCertain?: boolean
}

/** Calls back when a row that may match changes on the server. Returns the way to stop. */
export function watch(
  table: Table,
  condition: ParsedCondition | undefined,
  { fields, ignoresDeletes, ignoresCertain }: Interest,
  onChange: (stamp: Stamp) => void,
): () => void {
  const mayMatch = possibly(condition)
  const mustMatch = certainly(condition)
  const listener: ChangeListener = ({ stamp, states, changed, isDelete }) => {
    if (isDelete && ignoresDeletes) return
    if (changed && fields && !fields.some(({ name }) => changed.includes(name))) return

    const [after] = states
    const matters = ignoresCertain ? mayMatch(after) && !mustMatch(after) : states.some(mayMatch)
    if (matters) onChange(stamp)
  }
  table.changeListeners.add(listener, condition)
  return () => table.changeListeners.delete(listener)
}

/** Like `watch`, for the rows that a condition's `exists` tests look at. */
export function watchRelated(
  cache: Cache,
  condition: ParsedCondition | undefined,
  onChange: (stamp: Stamp) => void,
): () => void {
  const stops = existsPathsOf(condition).map(path => {
    const { relation, condition } = innermostOf(path)
    const fields = [...relation.to, ...fieldsOf(condition)]
    return watch(cache.table(relation.target), condition, { fields }, onChange)
  })
  return () => stops.forEach(stop => stop())
}

/** The last of a chain of nested `exists` tests. */
export function innermostOf(path: Exists[]): Exists {
  return defined(path.at(-1), 'Expected a path to have an `exists` test')
}
