/**
 * Adds both sides of each foreign key that no declared relation covers. `posts.authorId` gives
 * `posts.author` and `users.posts`. A side is left out if a field or a declared relation has its
 * name, or if two foreign keys would give the same name.
 */
import type {
  CollectionSpec,
  ForeignKeySpec,
  RelationSpec,
} from '../../../runtime/model/schema/manifest'
import { INTERNAL_PREFIX, setRelation } from './declared'

/** A relation that a foreign key implies. */
interface Candidate {
  /** The collection that would get the relation. */
  owner: string
  name: string
  spec: RelationSpec
}

/** A field such as `authorId` or `author_id`. The group is the part before the suffix. */
const ID_FIELD = /^(.+?)(?:_id|Id|ID)$/

export function addImpliedRelations(collections: Record<string, CollectionSpec>): void {
  const allCandidates = Object.entries(collections).flatMap(([name, { key, foreignKeys = [] }]) =>
    foreignKeys.flatMap(foreignKey => bothSidesOf(name, key, foreignKey)),
  )

  for (const [name, collection] of Object.entries(collections)) {
    const candidates = allCandidates.filter(({ owner }) => owner === name)
    const accepted = candidates.filter(
      candidate => !isAmbiguous(candidate, candidates) && !isTaken(candidate, collection),
    )
    for (const candidate of accepted) setRelation(collection, candidate.name, candidate.spec)
  }
}

function bothSidesOf(source: string, sourceKey: string[], foreignKey: ForeignKeySpec): Candidate[] {
  const { target, from, to } = foreignKey
  const isOneToOne = sourceKey.length > 0 && sourceKey.every(field => from.includes(field))

  const forward: RelationSpec = { target, from, to }
  const backward: RelationSpec = {
    target: source,
    ...(!isOneToOne && { many: true }),
    from: to,
    to: from,
  }
  return [
    { owner: source, name: forwardName(foreignKey), spec: forward },
    { owner: target, name: source, spec: backward },
  ]
}

/** `authorId` gives `author`. Any other foreign key is named after its target. */
function forwardName({ target, from }: ForeignKeySpec): string {
  const [field, secondField] = from
  if (!field || secondField) return target
  return ID_FIELD.exec(field)?.[1] ?? target
}

function isAmbiguous(candidate: Candidate, candidates: Candidate[]): boolean {
  return candidates.some(other => other !== candidate && other.name === candidate.name)
}

/** Whether the collection already has the candidate's name, or a relation with the same join. */
function isTaken({ name, spec }: Candidate, { fields, relations = {} }: CollectionSpec): boolean {
  if (Object.hasOwn(fields, name)) return true

  return Object.entries(relations).some(([listedName, declared]) => {
    const hasSameName = (declared.shownAs ?? listedName) === name
    const isInternal = listedName.startsWith(INTERNAL_PREFIX)
    return hasSameName || (!isInternal && joinKey(declared) === joinKey(spec))
  })
}

function joinKey({ target, from, to }: RelationSpec): string {
  return JSON.stringify([target, from, to])
}
