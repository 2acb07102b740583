import { type Collection, type Field, fieldOf, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { Permissions } from './permissions'
import { type AccessRules, RULE_NAMES, type RuleContext } from './rules'

/** Rules that a feature of the module has for a table of the app. */
export interface BuiltInRules {
  /** These hold beside the app's own. */
  always: AccessRules
  /** These hold unless the app has its own. */
  byDefault: AccessRules
  /** Fields that do not leave this process, not even for pub/sub. */
  secrets: Field[]
}

/** Which collections clients may reach, and under which rules. */
export class Policy {
  #allowed: Set<string> | undefined
  readonly #rules = new Map<string, AccessRules>()
  readonly #builtIn = new Map<string, BuiltInRules>()

  /** With `requiresRules`, a collection without rules is closed. Otherwise it is open. */
  constructor(private readonly requiresRules: boolean) {}

  /** From the first call on, only the collections named are exposed. */
  allow(names: string[]): void {
    this.#allowed = new Set([...(this.#allowed ?? []), ...names])
  }

  /** Returns the function that removes the rules. */
  define(collection: Collection, rules: AccessRules): () => void {
    const { name } = collection
    const stray = Object.keys(rules).find(rule => !RULE_NAMES.includes(rule))
    if (stray) {
      throw new TypeError(
        `The rules of "${name}" have "${stray}", which is none of ${RULE_NAMES.join(', ')}.`,
      )
    }
    if (this.#rules.has(name)) {
      throw new TypeError(
        `defineAccess has been called for "${name}" already. A table has one set of rules.`,
      )
    }
    for (const names of [rules.hidden, rules.readOnly]) {
      if (Array.isArray(names)) names.forEach(name => fieldOf(collection, name))
    }
    this.#rules.set(name, rules)
    return () => void this.#rules.delete(name)
  }

  defineBuiltIn({ name }: Collection, rules: BuiltInRules): void {
    this.#builtIn.set(name, rules)
  }

  /** The sets of rules that hold for a collection. */
  rulesOf(name: string): AccessRules[] {
    const builtIn = this.#builtIn.get(name)
    return [this.#rules.get(name) ?? builtIn?.byDefault, builtIn?.always].filter(
      rules => rules !== undefined,
    )
  }

  hasRules(name: string): boolean {
    return this.#rules.has(name) || this.#builtIn.has(name)
  }

  /** The row with NULL for its secrets, so that it still passes for a whole one. */
  withoutSecrets({ name }: Collection, row: Row): Row {
    const secrets = this.#builtIn.get(name)?.secrets
    return secrets
      ? { ...row, ...Object.fromEntries(secrets.map(({ name }) => [name, null])) }
      : row
  }

  isExposed(name: string): boolean {
    return (this.#allowed?.has(name) ?? true) && (!this.requiresRules || this.hasRules(name))
  }

  /** Exposed, but only to mutators and named queries. */
  isSealed(name: string): boolean {
    return this.#rules.get(name)?.direct === false
  }

  /** `isNamed` is true where the app's own code has chosen the operation. */
  check({ name }: Collection, isNamed = false): void {
    if (!this.isExposed(name) || (!isNamed && this.isSealed(name))) {
      throw new StoreError('not_allowed', `Collection "${name}" is not allowed.`)
    }
  }

  permissionsFor(collection: Collection, context: RuleContext): Permissions {
    return new Permissions(collection, this.rulesOf(collection.name), context)
  }
}
