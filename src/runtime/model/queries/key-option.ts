import { checkOptions, checkValue } from '../call-options'
import { isGiven, type Row } from '../schema/catalog'
import { QUERY_OPTIONS } from './query'

/**
 * Checks the options of a read in a transaction or a named query, and turns `key` into `keys`.
 * For `first`, a key that is not known yet selects no row.
 */
export function toQueryOptions(kind: 'first' | 'many', given: Row): Row {
  checkOptions(given, ['key', ...QUERY_OPTIONS])
  for (const name in given) checkValue(name, given[name])

  const { key, ...options } = given
  const selectsNoRow = key === null || (kind === 'first' && 'key' in given)
  if (isGiven(key)) options.keys = [key]
  else if (selectsNoRow) options.keys = []

  return kind === 'first' ? { ...options, limit: 1 } : options
}
