import type { Collection, Row } from '../../model/catalog'
import { ConditionIndex } from '../../model/conditions/condition-index'
import { possibly, type Predicate } from '../../model/conditions/evaluate'
import type { ParsedCondition } from '../../model/conditions/types'

/** What a subscription matches. `id` is equal for equal ones. */
export interface Topic {
  id: string
  collection: Collection
  condition: ParsedCondition | undefined
}

interface Group<TMember> {
  matches: Predicate
  members: Set<TMember>
}

/** Who subscribes to what. Equal subscriptions share a group, so a change tests each condition once, and only likely ones. */
export class Subscriptions<TMember> {
  readonly #groups = new Map<string, Group<TMember>>()
  readonly #indexes = new Map<Collection, ConditionIndex<Group<TMember>>>()

  get size(): number {
    return this.#groups.size
  }

  add({ id, collection, condition }: Topic, member: TMember): void {
    let group = this.#groups.get(id)
    if (!group) {
      group = { matches: possibly(condition), members: new Set() }
      this.#groups.set(id, group)
      if (!this.#indexes.has(collection)) this.#indexes.set(collection, new ConditionIndex())
      this.#indexes.get(collection)!.add(group, condition)
    }
    group.members.add(member)
  }

  delete({ id, collection }: Topic, member: TMember): void {
    const group = this.#groups.get(id)
    if (!group?.members.delete(member) || group.members.size) return
    this.#groups.delete(id)
    this.#indexes.get(collection)!.delete(group)
  }

  /** The members with a subscription that matches one of these states of a row. */
  match(collection: Collection, states: Row[]): Set<TMember> {
    const members = new Set<TMember>()
    for (const row of states) {
      for (const group of this.#indexes.get(collection)?.find(row) ?? []) {
        if (group.matches(row)) group.members.forEach(member => members.add(member))
      }
    }
    return members
  }
}
