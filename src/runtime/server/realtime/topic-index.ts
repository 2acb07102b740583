import type { Collection, Row } from '../../model/schema/catalog'
import { allOf } from '../../model/conditions/compose'
import { ConditionIndex } from '../../model/conditions/condition-index'
import { possibly, type Predicate } from '../../model/conditions/evaluate'
import type { ParsedCondition } from '../../model/conditions/types'
import type { Filter } from '../db/sql/conditions'

/** Rows that somebody follows. `id` is equal for equal topics. */
export interface Topic {
  id: string
  collection: Collection
  /** What the client asked for. */
  asked: ParsedCondition | undefined
  /** What it may see. `filterId` is equal for equal filters. */
  filter: Filter
  filterId: string
}

/** Those who follow one topic. */
export interface Group<TTopic, TMember> {
  topic: TTopic
  /** Whether a row may be one that was asked for, and that the filter may let through. */
  mayMatch: Predicate
  members: Set<TMember>
}

/** Who follows what. Equal topics share a group, so a change tests each once, and only likely ones. */
export class TopicIndex<TTopic extends Topic, TMember> {
  readonly #groups = new Map<string, Group<TTopic, TMember>>()
  readonly #indexes = new Map<Collection, ConditionIndex<Group<TTopic, TMember>>>()

  get size(): number {
    return this.#groups.size
  }

  add(topic: TTopic, member: TMember): void {
    const { id, collection } = topic
    let group = this.#groups.get(id)
    if (!group) {
      const condition = allOf(topic.asked, topic.filter.condition)
      group = { topic, mayMatch: possibly(condition), members: new Set() }
      this.#groups.set(id, group)
      if (!this.#indexes.has(collection)) this.#indexes.set(collection, new ConditionIndex())
      this.#indexes.get(collection)!.add(group, condition)
    }
    group.members.add(member)
  }

  delete({ id, collection }: TTopic, member: TMember): void {
    const group = this.#groups.get(id)
    if (!group?.members.delete(member) || group.members.size) return
    this.#groups.delete(id)
    this.#indexes.get(collection)!.delete(group)
  }

  /** The groups that one of these states of a row may match. */
  match(collection: Collection, states: Row[]): Group<TTopic, TMember>[] {
    const found = new Set<Group<TTopic, TMember>>()
    for (const row of states) this.#indexes.get(collection)?.find(row, found)
    return [...found].filter(group => states.some(group.mayMatch))
  }
}
