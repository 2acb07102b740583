/**
 * Adds both sides of each foreign key and of each junction table that no declared relation covers.
 * `posts.authorId` gives `posts.author` and `users.posts`. A side is left out if a field or a
 * declared relation has its name, or if two sides would have the same name. Between a foreign key
 * and a junction, the foreign key gets the name.
 */
import type {
  CollectionSpec,
  ForeignKeySpec,
  RelationSpec,
} from '../../../runtime/model/schema/manifest'
import { INTERNAL_PREFIX, setRelation } from './declared'
import { type Crossing, crossingsOf, joinKey, relationAcross, stepsAcross } from './junctions'

/** A relation that a foreign key or a junction implies. */
interface Candidate {
  /** The collection that would get the relation. */
  owner: string
  name: string
  spec: RelationSpec
}

/** A field such as `authorId` or `author_id`. The group is the part before the suffix. */
const ID_FIELD = /^(.+?)(?:_id|Id|ID)$/

export function addImpliedRelations(collections: Record<string, CollectionSpec>): void {
  const entries = Object.entries(collections)
  const allDirect = entries.flatMap(([name, { key, foreignKeys = [] }]) =>
    foreignKeys.flatMap(foreignKey => bothSidesOf(name, key, foreignKey)),
  )
  const allAcross = entries.flatMap(([name, spec]) => crossingsOf(name, spec)).map(candidateAcross)

  for (const [name, collection] of entries) {
    const direct = allDirect.filter(({ owner }) => owner === name)
    for (const candidate of accepted(direct, direct, collection)) {
      setRelation(collection, candidate.name, candidate.spec)
    }
  }

  // These come last, since their steps are direct relations.
  for (const [name, collection] of entries) {
    const across = allAcross.filter(({ owner }) => owner === name)
    const rivals = [...across, ...allDirect.filter(({ owner }) => owner === name)]
    for (const candidate of accepted(across, rivals, collection)) {
      const through = stepsAcross(collections, candidate.crossing)
      setRelation(collection, candidate.name, { ...candidate.spec, through })
    }
  }
}

function accepted<TCandidate extends Candidate>(
  candidates: TCandidate[],
  rivals: Candidate[],
  collection: CollectionSpec,
): TCandidate[] {
  return candidates.filter(each => !isAmbiguous(each, rivals) && !isTaken(each, collection))
}

function candidateAcross(crossing: Crossing): Candidate & { crossing: Crossing } {
  const { near, far } = crossing
  return { owner: near.target, name: far.target, spec: relationAcross(crossing), crossing }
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
