/**
 * Derives from the schema what a delete may have done to other tables, where no change says so. The
 * foreign key's values are known for the direct children, and nothing is known for theirs.
 */
import {
  type Cascade,
  type Collection,
  type Field,
  joinValues,
  type Row,
} from '../../../model/schema/catalog'
import type { Reset } from '../../changes/change-feed'

/** For each collection, what is known of the rows that these deletes may have reached. */
export function cascadedRows(
  deleted: { collection: Collection; record: Row }[],
): Map<Collection, Row[]> {
  const reached = new Map<Collection, Row[]>()
  for (const { collection, record } of deleted) {
    for (const cascade of collection.cascades) {
      const held = reached.get(cascade.source) ?? []
      reached.set(cascade.source, [...held, ...childStatesOf(cascade, record)])
    }
  }
  for (const collection of descendantsOf([...reached.keys()])) reached.set(collection, [{}])
  return reached
}

/** What is known of a deleted row's children before the delete, and after it if they remain. */
function childStatesOf({ from, to, action }: Cascade, parent: Row): Row[] {
  // The default is not known here.
  if (action === 'set default') return [{}]

  const before = joinValues(parent, to, from)
  if (action !== 'set null') return [before]
  return [before, Object.fromEntries(from.map(({ name }) => [name, null]))]
}

/** The resets of the collections that the deletes among a reset's changes may have reached. */
export function cascadedResets({ collection, values, reportsCascades }: Reset): Reset[] {
  if (reportsCascades) return []

  const children = collection.cascades.map(({ source, from, to, action }) => {
    if (action === 'set default') return { collection: source }

    const joined = new Map<Field, unknown[]>()
    for (const [position, field] of from.entries()) {
      const parentField = to[position]
      const parentValues = parentField && values?.get(parentField)
      // A foreign key may be set to NULL.
      if (parentValues) joined.set(field, [...parentValues, null])
    }
    return { collection: source, values: joined }
  })
  const others = descendantsOf(children.map(child => child.collection))
  return [...children, ...others.map(descendant => ({ collection: descendant }))]
}

/** The collections that a delete in one of these may cascade to, at any depth. */
export function descendantsOf(collections: Collection[]): Collection[] {
  const childrenOf = ({ cascades }: Collection): Collection[] => cascades.map(each => each.source)
  const descendants = new Set(collections.flatMap(childrenOf))
  // The loop also visits what it adds to the set.
  for (const descendant of descendants) {
    for (const child of childrenOf(descendant)) descendants.add(child)
  }
  return [...descendants]
}
