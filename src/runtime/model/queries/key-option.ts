import { checkOptions, checkValue } from '../call-options'
import type { Row } from '../schema/catalog'
import { QUERY_OPTIONS } from './query'

/**
 * Checks the options of a read in a transaction or a named query, and turns `key` into `keys`.
 * For `first`, a key that is not known yet chooses no row.
 */
export function toQueryOptions(kind: 'first' | 'many', given: Row): Row {
  checkOptions(given, ['key', ...QUERY_OPTIONS])
  for (const name in given) checkValue(name, given[name])

  const { key, ...options } = given
  if (key !== undefined && key !== null) options.keys = [key]
  else if (key === null || (kind === 'first' && 'key' in given)) options.keys = []
  return kind === 'first' ? { ...options, limit: 1 } : options
}
