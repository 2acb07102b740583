import type { CollectionSpec, RelationSpec } from '../../../runtime/model/schema/manifest'
import { JUNCTION_PREFIX } from './declared'

/**
 * Offers both sides of each foreign key that no declared relation covers. `posts.authorId` gives `posts.author` and
 * `users.posts`. A name that a field or another relation has, or that two foreign keys would take, is not used.
 */
export function addImpliedRelations(collections: Record<string, CollectionSpec>): void {
  const offers = new Map<string, [string, RelationSpec][]>(
    Object.keys(collections).map(name => [name, []]),
  )
  for (const [source, { foreignKeys = [], key }] of Object.entries(collections)) {
    for (const { target, from, to } of foreignKeys) {
      const stem = from.length === 1 ? /^(.+?)(?:_id|Id|ID)$/.exec(from[0]!)?.[1] : undefined
      const isOneToOne = key.length > 0 && key.every(name => from.includes(name))
      offers.get(source)!.push([stem ?? target, { target, from, to }])
      offers
        .get(target)!
        .push([source, { target: source, ...(!isOneToOne && { many: true }), from: to, to: from }])
    }
  }

  const joinOf = ({ target, from, to }: RelationSpec): string => JSON.stringify([target, from, to])
  for (const [source, offered] of offers) {
    const collection = collections[source]!
    const declared = Object.entries(collection.relations ?? {})
    for (const [name, relation] of offered) {
      const isTaken =
        Object.hasOwn(collection.fields, name) ||
        offered.some(other => other[0] === name && other[1] !== relation)
      const isCovered = declared.some(
        ([other, spec]) =>
          (spec.shownAs ?? other) === name ||
          (!other.startsWith(JUNCTION_PREFIX) && joinOf(spec) === joinOf(relation)),
      )
      if (!isTaken && !isCovered) (collection.relations ??= {})[name] = relation
    }
  }
}
