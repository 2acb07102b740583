/**
 * A match path is a way from a changed row to a condition that it may match: either the row's own
 * values decide, or those of its related rows do. A row that matches a condition passes at least
 * one of the condition's match paths.
 */
import { conjunctsOf } from '../../../model/conditions/compose'
import { isOpaque } from '../../../model/conditions/decidability'
import type { Exists, ParsedCondition } from '../../../model/conditions/types'
import type { Collection } from '../../../model/schema/catalog'
import { joinsRows } from '../../../model/schema/joins'

export type MatchPath = { own: ParsedCondition | undefined } | { through: Exists }

export function matchPathsOf(
  collection: Collection,
  condition: ParsedCondition | undefined,
): MatchPath[] {
  if (condition?.operator === 'or') {
    return condition.conditions.flatMap(branch => matchPathsOf(collection, branch))
  }
  if (condition?.operator === 'exists' && isFollowable(condition)) return [{ through: condition }]

  // Each part of an `and` must hold, so the paths of any one part are enough.
  if (condition?.operator === 'and' && !namesItsRows(collection, condition)) {
    const choices = conjunctsOf(condition).map(part => matchPathsOf(collection, part))
    const throughRelations = choices.find(leadsThroughRelation)
    if (throughRelations) return throughRelations
  }
  return [{ own: condition }]
}

export function leadsThroughRelation(paths: MatchPath[]): boolean {
  return paths.some(path => 'through' in path)
}

/**
 * Whether a condition picks its rows by a key or a foreign key. Few others are likely to have the
 * same values, which cannot be said of a test such as `status = 'open'`.
 */
export function namesItsRows(
  collection: Collection,
  condition: ParsedCondition | undefined,
): boolean {
  return conjunctsOf(condition).some(part => {
    if (part.operator === 'or') {
      return part.conditions.every(branch => namesItsRows(collection, branch))
    }
    const isEquality = part.operator === 'eq' || part.operator === 'inArray'
    return isEquality && joinsRows(collection, part.field)
  })
}

/** Related rows have to be matched with their parents here, without the database. */
function isFollowable({ relation }: Exists): boolean {
  return ![...relation.from, ...relation.to].some(isOpaque)
}
