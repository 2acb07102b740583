import { isSQLWrapper } from 'drizzle-orm'
import { type Collection, type Field, fieldOf, isRecord } from '../../model/schema/catalog'
import { allOf } from '../../model/conditions/compose'
import { parseCondition } from '../../model/conditions/parse'
import { StoreError } from '../../model/errors'
import { DEFAULT_LIMITS } from '../../model/limits'
import type { Filter } from '../db/sql/conditions'
import type { AccessRules, RuleContext, WriteAction } from './rules'

const ALL_ROWS: Filter = { where: [] }
export const NO_ROWS: Filter = { condition: { operator: 'or', conditions: [] }, where: [] }

/** The limits on queries are for clients. A rule is the app's own. */
const RULE_LIMITS = { ...DEFAULT_LIMITS, maxConditionNodes: Infinity, maxConditionValues: Infinity }

export function isRestricted({ condition, where }: Filter): boolean {
  return !!condition || where.length > 0
}

/** What one caller may do with one collection. Where there are several sets of rules, all of them have to allow it. */
export class Permissions {
  constructor(
    private readonly collection: Collection,
    private readonly ruleSets: AccessRules[],
    private readonly context: RuleContext,
  ) {}

  /** `NO_ROWS` if the action is refused outright. */
  rowsFor(action: 'read' | WriteAction): Filter {
    const filters = this.ruleSets.map(rules =>
      this.#run(action, action === 'read' || action in rules ? rules[action] : rules.write, value =>
        this.#toFilter(value),
      ),
    )
    return filters.includes(NO_ROWS) ? NO_ROWS : filters.reduce(intersect, ALL_ROWS)
  }

  get hidden(): Field[] {
    return this.#fields('hidden')
  }

  get readOnly(): Field[] {
    return this.#fields('readOnly')
  }

  #fields(name: 'hidden' | 'readOnly'): Field[] {
    return this.ruleSets.flatMap(rules =>
      this.#run(name, rules[name] ?? [], names => {
        const fields = (names as string[]).map(name => fieldOf(this.collection, name))
        if (name === 'hidden' && fields.some(field => this.collection.key.includes(field))) {
          throw new TypeError('The primary key cannot be hidden.')
        }
        return fields
      }),
    )
  }

  /** A rule that is broken is the server's fault, whatever it would be called in a client's query. */
  #run<T>(name: string, rule: unknown, read: (value: unknown) => T): T {
    const value: unknown = typeof rule === 'function' ? rule(this.context) : rule
    try {
      if (value instanceof Promise) {
        value.catch(() => {})
        throw new TypeError(
          'A rule cannot be async. Load what it needs in defineStoreUser, or use exists().',
        )
      }
      return read(value)
    } catch (cause) {
      throw new TypeError(
        `The "${name}" rule of "${this.collection.name}" is at fault: ${(cause as Error).message}`,
        { cause },
      )
    }
  }

  #toFilter(value: unknown): Filter {
    if (value === true) return ALL_ROWS
    if (!value) return NO_ROWS
    if (isSQLWrapper(value)) return { where: [value] }
    if (!isComplete(value)) {
      throw new TypeError(
        'A part of its condition is missing. In a query that means any row, which here is too dangerous to guess.',
      )
    }
    return { condition: parseCondition(this.collection, value, RULE_LIMITS), where: [] }
  }
}

export function intersect(a: Filter, b: Filter): Filter {
  return { condition: allOf(a.condition, b.condition), where: [...a.where, ...b.where] }
}

/** `or(user && eq(...))` must not come to allow everything when there is no user. */
function isComplete(node: unknown): boolean {
  if (!isRecord(node)) return false
  if (Array.isArray(node.conditions)) {
    return node.conditions.length > 0 && node.conditions.every(isComplete)
  }
  return node.condition === undefined || isComplete(node.condition)
}

export function refusalOf(action: WriteAction, { name }: Collection): StoreError {
  return new StoreError('access_denied', `You may not ${action} this row of "${name}".`)
}
