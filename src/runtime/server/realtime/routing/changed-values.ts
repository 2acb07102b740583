import { isDecidable, looseRankOf } from '../../../model/conditions/decidability'
import type { ParsedCondition } from '../../../model/conditions/types'
import type { Field } from '../../../model/schema/catalog'
import type { Rank } from '../../../model/values/ordering'

/** The values that occur among many changed rows, field by field. An absent field may have any. */
export class ChangedValues {
  readonly #values: ReadonlyMap<Field, unknown[]>
  readonly #ranks = new Map<Field, Set<Rank>>()

  constructor(values: ReadonlyMap<Field, unknown[]> = new Map()) {
    this.#values = values
    for (const [field, members] of values) {
      this.#ranks.set(field, new Set(members.map(value => looseRankOf(field, value))))
    }
  }

  of(field: Field): unknown[] | undefined {
    return this.#values.get(field)
  }

  /** False if it is certain that none of the rows matches the condition. */
  mayMatch(condition: ParsedCondition | undefined): boolean {
    switch (condition?.operator) {
      case 'and':
        return condition.conditions.every(part => this.mayMatch(part))
      case 'or':
        return condition.conditions.some(part => this.mayMatch(part))
      case 'isNull':
        return this.#ranks.get(condition.field)?.has(null) ?? true
      case 'eq':
      case 'inArray': {
        const { field, values } = condition
        const ranks = this.#ranks.get(field)
        if (!ranks || !isDecidable(condition)) return true
        return values.some(value => ranks.has(looseRankOf(field, value)))
      }
      default:
        return true
    }
  }
}
