import type { Row } from '../../model/schema/catalog'
import { rankOf } from '../../model/values/ordering'
import type { Table } from '../cache/table'
import type { Mutation } from './mutation'
import type { RowWrite } from './row-write'

/**
 * Finds the mutations that show a new row under a placeholder, which may be one of `rows` under
 * its real key. It may find too many, which only delays the rows, but never too few.
 */
export function findMatchingCreates(
  mutations: Mutation[],
  { collection, entries }: Pick<Table, 'collection' | 'entries'>,
  rows: Row[],
): Mutation[] {
  const isCandidate = (write: RowWrite): boolean =>
    write.collection === collection && !!write.entry && write.hasPlaceholders
  const candidates = mutations.filter(({ writes }) => writes.some(isCandidate))
  if (!candidates.length) return []

  const newRows = rows.filter(row => !entries.get(row)?.confirmed)
  if (!newRows.length) return []

  // Values are matched field by field, which saves comparing each create with each row. A field
  // that some row lacks could have any value, so it is left out.
  const ranksByField = [...collection.fields.values()]
    .filter(({ name }) => newRows.every(row => row[name] !== undefined))
    .map(field => [field, new Set(newRows.map(row => rankOf(field, row[field.name])))] as const)
  const mayMatch = ({ values }: RowWrite): boolean =>
    ranksByField.every(
      ([field, ranks]) => !(field.name in values) || ranks.has(rankOf(field, values[field.name])),
    )
  return candidates.filter(({ writes }) => writes.filter(isCandidate).some(mayMatch))
}
