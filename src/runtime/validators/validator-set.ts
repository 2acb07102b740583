import type { Catalog, Collection } from '../model/schema/catalog'
import type { AnyFieldRules } from './rules'
import { createValidators, type Validators } from './validators'

/** Gives a collection's validators, which are made at their first use. */
export type ValidatorSet = (collection: Collection) => Validators

/** Throws on a rule for a field that is not there, which would otherwise check nothing. */
export function createValidatorSet(catalog: Catalog, rules: AnyFieldRules = {}): ValidatorSet {
  const given = new Map(
    Object.entries(rules).map(([name, fields]) => [name, new Map(Object.entries(fields ?? {}))]),
  )
  for (const [name, fields] of given) {
    const unknown = [...fields.keys()].find(field => !catalog.get(name)?.fields.has(field))
    if (unknown) {
      throw new TypeError(
        `defineValidators has a rule for "${name}.${unknown}", and the schema has no such field.`,
      )
    }
  }
  const made = new Map<Collection, Validators>()
  return collection => {
    if (!made.has(collection)) {
      made.set(collection, createValidators(collection, given.get(collection.name)))
    }
    return made.get(collection)!
  }
}
