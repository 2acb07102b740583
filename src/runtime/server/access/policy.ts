import { type Collection, type Field, fieldOf, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { Permissions } from './permissions'
import { type AccessRules, RULE_NAMES, type RuleContext } from './rules'

/** Rules that a feature of the module has for a table of the app. */
export interface BuiltInRules {
  /** The rules that apply in addition to the app's own. */
  always: AccessRules
  /** The rules that apply unless the app has its own. */
  byDefault: AccessRules
  /** Fields that do not leave this process, not even for pub/sub. */
  secrets: Field[]
}

/** Which collections clients may reach, and under which rules. */
export class Policy {
  readonly #requiresRules: boolean
  /** `undefined` until `allow` is called. Until then, no collection is left out. */
  #allowed: Set<string> | undefined
  readonly #rules = new Map<string, AccessRules>()
  readonly #builtIn = new Map<string, BuiltInRules>()

  /** With `requiresRules`, a collection without rules is closed. Otherwise it is open. */
  constructor(requiresRules: boolean) {
    this.#requiresRules = requiresRules
  }

  /** From the first call on, only the collections that some call has named are exposed. */
  allow(names: string[]): void {
    this.#allowed = new Set([...(this.#allowed ?? []), ...names])
  }

  /** Sets the app's rules for a collection. Returns the function that removes them. */
  define(collection: Collection, rules: AccessRules): () => void {
    const { name } = collection
    const unknownRule = Object.keys(rules).find(rule => !RULE_NAMES.includes(rule))
    if (unknownRule) {
      throw new TypeError(
        `The rules of "${name}" have "${unknownRule}", which is none of ${RULE_NAMES.join(', ')}.`,
      )
    }
    if (this.#rules.has(name)) {
      throw new TypeError(
        `defineAccess has been called for "${name}" already. A table has one set of rules.`,
      )
    }
    checkFieldNames(collection, rules.hidden)
    checkFieldNames(collection, rules.readOnly)

    this.#rules.set(name, rules)
    return () => {
      this.#rules.delete(name)
    }
  }

  defineBuiltIn({ name }: Collection, rules: BuiltInRules): void {
    this.#builtIn.set(name, rules)
  }

  /** The sets of rules that apply to a collection. */
  rulesOf(name: string): AccessRules[] {
    const builtIn = this.#builtIn.get(name)
    const mainRules = this.#rules.get(name) ?? builtIn?.byDefault
    return [mainRules, builtIn?.always].filter(rules => rules !== undefined)
  }

  hasRules(name: string): boolean {
    return this.#rules.has(name) || this.#builtIn.has(name)
  }

  /** The row with NULL in its secret fields. They stay, so that the row still counts as whole. */
  withoutSecrets(collection: Collection, row: Row): Row {
    const secrets = this.#builtIn.get(collection.name)?.secrets
    if (!secrets) return row
    const nulls = Object.fromEntries(secrets.map(field => [field.name, null]))
    return { ...row, ...nulls }
  }

  /** Whether clients can reach the collection in any way. */
  isExposed(name: string): boolean {
    if (this.#allowed && !this.#allowed.has(name)) return false
    return !this.#requiresRules || this.hasRules(name)
  }

  /** Whether the collection is closed to all but mutators and named queries. */
  isSealed(name: string): boolean {
    return this.#rules.get(name)?.direct === false
  }

  /** Throws unless the collection may be reached. `isNamed` is for mutators and named queries. */
  check({ name }: Collection, isNamed = false): void {
    const isReachable = this.isExposed(name) && (isNamed || !this.isSealed(name))
    if (!isReachable) throw new StoreError('not_allowed', `Collection "${name}" is not allowed.`)
  }

  permissionsFor(collection: Collection, context: RuleContext): Permissions {
    return new Permissions(collection, this.rulesOf(collection.name), context)
  }
}

/** Throws if a list names an unknown field. A function's list is checked each time that it runs. */
function checkFieldNames(collection: Collection, rule: AccessRules['hidden']): void {
  if (!Array.isArray(rule)) return
  for (const name of rule) fieldOf(collection, name)
}
