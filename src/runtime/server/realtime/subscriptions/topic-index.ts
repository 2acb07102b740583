import { defined } from '../../../model/assert'
import { allOf } from '../../../model/conditions/compose'
import { possibly } from '../../../model/conditions/evaluate'
import type { ParsedCondition } from '../../../model/conditions/types'
import type { Collection, Row } from '../../../model/schema/catalog'
import type { Filter } from '../../db/sql/conditions'
import type { OrPromise } from '../../or-promise'
import type { ChangedValues } from '../routing/changed-values'
import { type Findable, GroupFinder } from '../routing/group-finder'
import type { RowSource } from '../routing/related-rows'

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

/** All that follow one topic. A group in the index is never empty. */
export interface Group<TTopic, TMember> extends Findable {
  topic: TTopic
  members: Set<TMember>
}

/**
 * Finds the topics that a row may belong to. Equal topics share a group, and groups are indexed by
 * their conditions, so the work for a change does not grow with the number of subscriptions.
 */
export class TopicIndex<TTopic extends Topic, TMember> {
  readonly #groups = new Map<string, Group<TTopic, TMember>>()
  readonly #finders = new Map<Collection, GroupFinder<Group<TTopic, TMember>>>()
  readonly #source: RowSource

  constructor(source: RowSource) {
    this.#source = source
  }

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
    defined(this.#finders.get(collection), 'Expected each group to be indexed').delete(group)
  }

  /** For each change, given as the states of its row, the groups that one of those may match. */
  matchEach(collection: Collection, changes: Row[][]): OrPromise<Group<TTopic, TMember>[][]> {
    return this.#finders.get(collection)?.findEach(changes) ?? changes.map(() => [])
  }

  /** The groups that any of many changed rows may match. */
  matchAny(collection: Collection, values: ChangedValues): OrPromise<Group<TTopic, TMember>[]> {
    return this.#finders.get(collection)?.findAny(values) ?? []
  }

  #createGroup(topic: TTopic): Group<TTopic, TMember> {
    const { collection, requested, filter } = topic
    const rule = allOf(filter.condition, filter.outline)
    const condition = allOf(requested, rule)
    const members = new Set<TMember>()
    const group = { topic, condition, rule, mayMatch: possibly(condition), members }
    this.#groups.set(topic.id, group)

    const finder = this.#finders.get(collection) ?? new GroupFinder(collection, this.#source)
    this.#finders.set(collection, finder)
    finder.add(group)
    return group
  }
}
