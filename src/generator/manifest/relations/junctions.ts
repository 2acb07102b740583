/**
 * Finds the many-to-many relations that junction tables imply. A junction is a table whose key is
 * made of two foreign keys. `issueLabels` gives `issues.labels` and `labels.issues`.
 */
import { defined } from '../../../runtime/model/assert'
import type {
  CollectionSpec,
  ForeignKeySpec,
  RelationSpec,
} from '../../../runtime/model/schema/manifest'
import { INTERNAL_PREFIX, setRelation } from './declared'

type Collections = Record<string, CollectionSpec>

/** One direction of a junction. */
export interface Crossing {
  junction: string
  /** The junction's foreign key to the collection that gets the relation. */
  near: ForeignKeySpec
  /** Its foreign key to the related collection. */
  far: ForeignKeySpec
}

/** Both directions if the collection is a junction, and otherwise none. */
export function crossingsOf(
  junction: string,
  { key, foreignKeys = [] }: CollectionSpec,
): Crossing[] {
  const inKey = foreignKeys.filter(({ from }) => isSubset(from, key))
  // Where both sides have a tenant in their keys, the tenant's own foreign key is no third side.
  const sides = inKey.filter(side => !inKey.some(other => isProperSubset(side.from, other.from)))

  const [first, second, third] = sides
  if (!first || !second || third) return []
  const isWholeKey = isSubset(key, [...first.from, ...second.from])
  if (!isWholeKey || isSubset(key, first.from)) return []

  return [
    { junction, near: first, far: second },
    { junction, near: second, far: first },
  ]
}

/** The relation of a crossing, but for its steps. Its fields are those of the first step. */
export function relationAcross({ near, far }: Crossing): RelationSpec {
  return { target: far.target, many: true, from: near.to, to: near.from }
}

/** The names of the three direct relations of a crossing. Those that are missing are added. */
export function stepsAcross(
  collections: Collections,
  { junction, near, far }: Crossing,
): NonNullable<RelationSpec['through']> {
  const prefix = `${INTERNAL_PREFIX}${near.target}.${far.target}`
  const intoJunction = ({ from, to }: ForeignKeySpec): RelationSpec => {
    return { target: junction, many: true, from: to, to: from }
  }
  const toTarget = { target: far.target, from: far.from, to: far.to }

  // The manifest goes to browsers, so a relation that is already there is not listed twice.
  function findOrAdd(owner: string, name: string, step: RelationSpec): string {
    const collection = defined(collections[owner], 'Expected a foreign key to join collections')
    const relations = Object.entries(collection.relations ?? {})
    const [existing] = relations.find(([, relation]) => isSameStep(relation, step)) ?? []
    if (existing) return existing

    setRelation(collection, name, step)
    return name
  }

  return [
    findOrAdd(near.target, prefix, intoJunction(near)),
    findOrAdd(junction, `${prefix}.target`, toTarget),
    findOrAdd(far.target, `${prefix}.back`, intoJunction(far)),
  ]
}

/** Equal for relations that join the same fields to the same collection. */
export function joinKey({ target, from, to }: RelationSpec): string {
  return JSON.stringify([target, from, to])
}

function isSameStep(relation: RelationSpec, step: RelationSpec): boolean {
  const isPlain = !relation.through && !relation.shownAs
  return isPlain && relation.many === step.many && joinKey(relation) === joinKey(step)
}

function isSubset(fields: string[], of: string[]): boolean {
  return fields.every(field => of.includes(field))
}

function isProperSubset(fields: string[], of: string[]): boolean {
  return fields.length < of.length && isSubset(fields, of)
}
