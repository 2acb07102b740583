import { defined } from '../../model/assert'
import { allOf } from '../../model/conditions/compose'
import { ConditionIndex } from '../../model/conditions/condition-index'
import { possibly, type Predicate } from '../../model/conditions/evaluate'
import type { ParsedCondition } from '../../model/conditions/types'
import type { Collection, Row } from '../../model/schema/catalog'
import type { Filter } from '../db/sql/conditions'

/** The rows that a subscription follows. */
export interface Topic {
  /** Equal for equal topics. */
  id: string
  collection: Collection
  /** The rows that the client has subscribed to. */
  requested: ParsedCondition | undefined
  /** The rows that the client may see. */
  filter: Filter
  /** Equal for equal filters. */
  filterId: string
}

/** All that follow one topic. A group is never empty. */
export interface Group<TTopic, TMember> {
  topic: TTopic
  /** False if a row's own values show that it was not requested, or that the filter excludes it. */
  mayMatch: Predicate
  members: Set<TMember>
}

/**
 * Finds the topics that a row may belong to. Equal topics share a group, and groups are indexed by
 * their conditions, so the work for a change does not grow with the number of subscriptions.
 */
export class TopicIndex<TTopic extends Topic, TMember> {
  readonly #groups = new Map<string, Group<TTopic, TMember>>()
  readonly #indexes = new Map<Collection, ConditionIndex<Group<TTopic, TMember>>>()

  /** The number of groups. */
  get size(): number {
    return this.#groups.size
  }

  add(topic: TTopic, member: TMember): void {
    const group = this.#groups.get(topic.id) ?? this.#createGroup(topic)
    group.members.add(member)
  }

  delete({ id, collection }: TTopic, member: TMember): void {
    const group = this.#groups.get(id)
    if (!group) return

    group.members.delete(member)
    if (group.members.size) return

    this.#groups.delete(id)
    defined(this.#indexes.get(collection), 'Expected each group to be indexed').delete(group)
  }

  /** The groups that one of these states of a row may match. */
  match(collection: Collection, states: Row[]): Group<TTopic, TMember>[] {
    const index = this.#indexes.get(collection)
    if (!index) return []

    const candidates = new Set<Group<TTopic, TMember>>()
    for (const row of states) index.find(row, candidates)
    return [...candidates].filter(group => states.some(group.mayMatch))
  }

  #createGroup(topic: TTopic): Group<TTopic, TMember> {
    const condition = allOf(topic.requested, topic.filter.condition)
    const group = { topic, mayMatch: possibly(condition), members: new Set<TMember>() }
    this.#groups.set(topic.id, group)

    const index = this.#indexes.get(topic.collection) ?? new ConditionIndex()
    this.#indexes.set(topic.collection, index)
    index.add(group, condition)
    return group
  }
}
