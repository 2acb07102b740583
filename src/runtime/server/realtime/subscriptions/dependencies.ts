/**
 * A rule such as "the issues of projects that I am a member of" reads other rows than those that it
 * lets through. A change to a membership then changes which issues are visible, although no issue
 * has changed. So a subscription also follows those other rows, as its dependencies, and the client
 * gets a recheck when one of them changes.
 */
import { defined } from '../../../model/assert'
import { existsPathsOf, fieldsOf } from '../../../model/conditions/compose'
import type { ParsedCondition } from '../../../model/conditions/types'
import type { Collection, Field, Relation } from '../../../model/schema/catalog'
import type { Filter } from '../../db/sql/conditions'
import type { NamedQueryContext } from '../../operations/context'
import type { Topic } from './topic-index'
import type { Update } from '../update'

export interface Dependency extends Topic {
  /** The collection that the client refetches. It may be the dependency's own. */
  affects: Collection
  /** An update matters only if it changes one of these. If absent, every update matters. */
  fields?: Field[]
  /** A create does not matter, because a foreign key keeps any row from pointing at it yet. */
  ignoresCreates?: boolean
}

/** The rows that a filter reads through relations, or in the app's own SQL. */
export function dependenciesOf(
  { catalog, database: { filters } }: Pick<NamedQueryContext, 'catalog' | 'database'>,
  affects: Collection,
  filter: Filter,
): Dependency[] {
  function dependencyOn(
    collection: Collection,
    condition: ParsedCondition | undefined,
    { fields, ignoresCreates }: Pick<Dependency, 'fields' | 'ignoresCreates'> = {},
  ): Dependency {
    const rowFilter = { condition, where: [] }
    const filterId = filters.idOf(rowFilter)
    const fieldNames = fields?.map(field => field.name)
    return {
      id: JSON.stringify([affects.name, collection.name, filterId, fieldNames, ignoresCreates]),
      collection,
      requested: undefined,
      filter: rowFilter,
      filterId,
      affects,
      fields,
      ignoresCreates,
    }
  }

  const throughRelations = existsPathsOf(filter.condition).map(path => {
    const { relation, condition } = defined(path.at(-1), 'Expected a path to end in an exists')
    return dependencyOn(relation.target, condition, {
      fields: [...relation.to, ...fieldsOf(condition)],
      ignoresCreates: hasForeignKey(relation),
    })
  })

  const throughSql = filters
    .rowsReadBy(filter, catalog.values())
    .map(({ collection, condition, fields, isReferenced }) =>
      dependencyOn(collection, condition, { fields, ignoresCreates: isReferenced }),
    )
  return [...throughRelations, ...throughSql]
}

/** Whether a change to one of a dependency's rows can change which rows are visible. */
export function mattersTo(update: Update, { fields, ignoresCreates }: Dependency): boolean {
  if (update.type === 'created' && ignoresCreates) return false
  return !fields || !update.keeps(fields)
}

/** Whether the database makes sure that the row which a relation points at exists. */
function hasForeignKey({ source, target, from }: Relation): boolean {
  return source.foreignKeys.some(
    key =>
      key.target === target &&
      key.from.length === from.length &&
      key.from.every(field => from.includes(field)),
  )
}
