/** The columns by which the database has to find rows, for foreign keys and for rules. */
import type { ParsedCondition } from '../../../runtime/model/conditions/types'
import type { Collection, Field } from '../../../runtime/model/schema/catalog'
import type { Backend } from '../../../runtime/server/backend'
import { ACTIONS, isFromCaller, sampleRule } from './sample-filters'

/** An index that starts with any of the fields serves a lookup. */
export interface Lookup {
  collection: Collection
  fields: Field[]
  /** The collection whose rule makes the lookup. It is absent for a foreign key. */
  ruleOf?: Collection
}

export function lookupsOf(backend: Backend): Lookup[] {
  const collections = [...backend.catalog.values()]
  const ofKeys = collections.flatMap(collection =>
    collection.foreignKeys.map(({ from }) => ({ collection, fields: from })),
  )
  return [...ofKeys, ...collections.flatMap(collection => ruleLookups(backend, collection))]
}

function ruleLookups(backend: Backend, collection: Collection): Lookup[] {
  if (!backend.policy.isExposed(collection.name)) return []

  const lookups = ACTIONS.flatMap(action => {
    const { conditions } = sampleRule(backend, collection, action)
    // A write has its row by the key, and looks up only the rows that are related to it.
    const findLookups = action === 'read' ? toFindRows : toTestRow
    return conditions.flatMap(condition => findLookups(collection, condition))
  })
  return lookups.map(lookup => ({ ...lookup, ruleOf: collection }))
}

/** The lookups that lead from the user to all the rows that satisfy a condition. */
function toFindRows(collection: Collection, condition: ParsedCondition): Lookup[] {
  switch (condition.operator) {
    case 'or':
      return condition.conditions.flatMap(part => toFindRows(collection, part))
    case 'and': {
      const lookups = condition.conditions.flatMap(part => toFindRows(collection, part))
      return mergeOwn(collection, lookups)
    }
    case 'not':
      return toTestRow(collection, condition)
    case 'exists': {
      const { from, to, target } = condition.relation
      const inner = condition.condition ? toFindRows(target, condition.condition) : []
      const back = inner.length ? [{ collection, fields: from }] : []
      return [...back, { collection: target, fields: to }, ...inner]
    }
    default: {
      const { operator, field, values } = condition
      const isEquality = operator === 'eq' || operator === 'inArray'
      return isEquality && values.some(isFromCaller) ? [{ collection, fields: [field] }] : []
    }
  }
}

/** The lookups that lead from one row to the related rows that a condition is about. */
function toTestRow(collection: Collection, condition: ParsedCondition | undefined): Lookup[] {
  switch (condition?.operator) {
    case 'and':
    case 'or':
      return condition.conditions.flatMap(part => toTestRow(collection, part))
    case 'not':
      return toTestRow(collection, condition.condition)
    case 'exists': {
      const { to, target } = condition.relation
      return [{ collection: target, fields: to }, ...toTestRow(target, condition.condition)]
    }
    default:
      return []
  }
}

/** Of several conditions that all have to hold, an index for one is enough to find the rows. */
function mergeOwn(collection: Collection, lookups: Lookup[]): Lookup[] {
  const own = lookups.filter(lookup => lookup.collection === collection)
  const fields = [...new Set(own.flatMap(lookup => lookup.fields))]
  const others = lookups.filter(lookup => !own.includes(lookup))
  return fields.length ? [{ collection, fields }, ...others] : others
}
