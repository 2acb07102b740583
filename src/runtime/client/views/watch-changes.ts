import type { Field } from '../../model/schema/catalog'
import { existsPathsOf, fieldsOf } from '../../model/conditions/compose'
import { certainly, possibly } from '../../model/conditions/evaluate'
import type { ParsedCondition } from '../../model/conditions/types'
import type { Cache } from '../cache/cache'
import type { Stamp } from '../cache/stamp'
import type { Table, ChangeListener } from '../cache/table'

/** The changes that a watcher can do without. */
export interface Interest {
  /** An update matters only if it changes one of these. */
  fields?: Field[]
  ignoresDeletes?: boolean
  /** Only a row that may or may not match, as it is now, matters. */
  ignoresCertain?: boolean
}

/** Calls back when a row that may match changes on the server. Returns the function that stops it. */
export function watch(
  table: Table,
  condition: ParsedCondition | undefined,
  { fields, ignoresDeletes, ignoresCertain }: Interest,
  onChange: (stamp: Stamp) => void,
): () => void {
  const mayMatch = possibly(condition)
  const mustMatch = certainly(condition)
  const watcher: ChangeListener = ({ stamp, states, changed, isDelete }) => {
    if (
      (isDelete && ignoresDeletes) ||
      (changed && fields && !fields.some(({ name }) => changed.includes(name)))
    ) {
      return
    }
    if (ignoresCertain ? mayMatch(states[0]!) && !mustMatch(states[0]!) : states.some(mayMatch)) {
      onChange(stamp)
    }
  }
  table.changeListeners.add(watcher, condition)
  return () => table.changeListeners.delete(watcher)
}

/** The same for the rows that a condition's `exists` tests look at. */
export function watchRelated(
  cache: Cache,
  condition: ParsedCondition | undefined,
  onChange: (stamp: Stamp) => void,
): () => void {
  const stops = existsPathsOf(condition).map(path => {
    const { relation, condition } = path.at(-1)!
    return watch(
      cache.table(relation.target),
      condition,
      { fields: [...relation.to, ...fieldsOf(condition)] },
      onChange,
    )
  })
  return () => stops.forEach(stop => stop())
}
