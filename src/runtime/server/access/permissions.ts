/**
 * Evaluates a collection's access rules for one caller.
 *
 * Invariant: a rule that is missing, incomplete or broken never allows anything.
 */
import { isSQLWrapper } from 'drizzle-orm'
import { type Collection, type Field, fieldOf, isRecord } from '../../model/schema/catalog'
import { allOf } from '../../model/conditions/compose'
import { parseCondition } from '../../model/conditions/parse'
import { StoreError } from '../../model/errors'
import { DEFAULT_LIMITS } from '../../model/limits'
import type { Filter } from '../db/sql/conditions'
import type { AccessRules, RuleContext, WriteAction } from './rules'

const ALL_ROWS: Filter = { where: [] }
/** An OR of nothing, which no row matches. Callers recognise it by identity. */
export const NO_ROWS: Filter = { condition: { operator: 'or', conditions: [] }, where: [] }

/** The limits on a condition's size are for clients. A rule is the app's own code. */
const RULE_LIMITS = { ...DEFAULT_LIMITS, maxConditionNodes: Infinity, maxConditionValues: Infinity }

type Action = 'read' | WriteAction
type FieldRuleName = 'hidden' | 'readOnly'

/** Whether the filter may leave out any row. */
export function isRestricted({ condition, where }: Filter): boolean {
  return !!condition || where.length > 0
}

/** The rows that pass both filters. */
export function intersect(a: Filter, b: Filter): Filter {
  return { condition: allOf(a.condition, b.condition), where: [...a.where, ...b.where] }
}

export function refusalOf(action: WriteAction, { name }: Collection): StoreError {
  return new StoreError('access_denied', `You may not ${action} this row of "${name}".`)
}

/** What one caller may do with one collection. Every set of rules has to allow an action. */
export class Permissions {
  readonly #collection: Collection
  readonly #ruleSets: AccessRules[]
  readonly #context: RuleContext

  constructor(collection: Collection, ruleSets: AccessRules[], context: RuleContext) {
    this.#collection = collection
    this.#ruleSets = ruleSets
    this.#context = context
  }

  /** The rows on which the action is allowed. `NO_ROWS` if it is refused outright. */
  rowsFor(action: Action): Filter {
    const filters = this.#ruleSets.map(rules =>
      this.#evaluate(action, ruleFor(rules, action), value => this.#toFilter(value)),
    )
    return filters.includes(NO_ROWS) ? NO_ROWS : filters.reduce(intersect, ALL_ROWS)
  }

  get hidden(): Field[] {
    return this.#fieldsFor('hidden')
  }

  get readOnly(): Field[] {
    return this.#fieldsFor('readOnly')
  }

  #fieldsFor(ruleName: FieldRuleName): Field[] {
    return this.#ruleSets.flatMap(rules =>
      this.#evaluate(ruleName, rules[ruleName] ?? [], names =>
        this.#toFields(ruleName, names as string[]),
      ),
    )
  }

  /**
   * Calls the rule if it is a function, and parses its value. A value that cannot be parsed is the
   * server's fault, so the error becomes a `TypeError`, and is not reported as an invalid query.
   */
  #evaluate<T>(ruleName: string, rule: unknown, parse: (value: unknown) => T): T {
    const value: unknown = typeof rule === 'function' ? rule(this.#context) : rule
    try {
      refusePromise(value)
      return parse(value)
    } catch (cause) {
      const reason = (cause as Error).message
      throw new TypeError(
        `The "${ruleName}" rule of "${this.#collection.name}" is at fault: ${reason}`,
        { cause },
      )
    }
  }

  #toFields(ruleName: FieldRuleName, names: string[]): Field[] {
    const fields = names.map(name => fieldOf(this.#collection, name))
    if (ruleName === 'hidden' && fields.some(field => this.#collection.key.includes(field))) {
      throw new TypeError('The primary key cannot be hidden.')
    }
    return fields
  }

  #toFilter(value: unknown): Filter {
    if (value === true) return ALL_ROWS
    if (!value) return NO_ROWS
    if (isSQLWrapper(value)) return { where: [value] }
    if (!isComplete(value)) {
      throw new TypeError(
        'A part of its condition is missing. ' +
          'In a query that means any row, which here is too dangerous to guess.',
      )
    }
    return { condition: parseCondition(this.#collection, value, RULE_LIMITS), where: [] }
  }
}

/** `write` stands in only for a rule that is left out. One that is set to `undefined` refuses. */
function ruleFor(rules: AccessRules, action: Action): unknown {
  if (action === 'read' || action in rules) return rules[action]
  return rules.write
}

function refusePromise(value: unknown): void {
  if (!(value instanceof Promise)) return
  // Nothing awaits the promise, and an unhandled rejection would end the process.
  value.catch(() => {})
  throw new TypeError(
    'A rule cannot be async. Load what it needs in defineStoreUser, or use exists().',
  )
}

/**
 * Whether no part of a condition is missing. A query skips the missing parts, but the rule
 * `or(user && eq(...))` must not allow every row when there is no user.
 */
function isComplete(node: unknown): boolean {
  if (!isRecord(node)) return false
  if (Array.isArray(node.conditions)) {
    return node.conditions.length > 0 && node.conditions.every(isComplete)
  }
  return node.condition === undefined || isComplete(node.condition)
}
