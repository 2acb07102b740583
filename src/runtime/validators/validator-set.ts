import type { Catalog, Collection } from '../model/schema/catalog'
import type { AnyFieldRules } from './rules'
import { createValidators, type Validators } from './validators'

/** Returns a collection's validators, which are created at their first use. */
export type ValidatorSet = (collection: Collection) => Validators

/** Throws on a rule for a field that does not exist, since the rule would check nothing. */
export function createValidatorSet(catalog: Catalog, rules: AnyFieldRules = {}): ValidatorSet {
  const rulesByCollection = new Map(
    Object.entries(rules).map(([name, fields]) => [name, new Map(Object.entries(fields ?? {}))]),
  )
  for (const [name, fields] of rulesByCollection) {
    const unknown = [...fields.keys()].find(field => !catalog.get(name)?.fields.has(field))
    if (unknown) {
      throw new TypeError(
        `defineValidators has a rule for "${name}.${unknown}", and the schema has no such field.`,
      )
    }
  }

  const cache = new Map<Collection, Validators>()
  return collection => {
    const cached = cache.get(collection)
    if (cached) return cached

    const validators = createValidators(collection, rulesByCollection.get(collection.name))
    cache.set(collection, validators)
    return validators
  }
}
