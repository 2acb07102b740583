/**
 * Works out what each group sees of the changes in one event.
 *
 * Invariant: equal filters are tested once for each state of a row, however many sockets have them.
 * The database tests them once for all the states that agree in the fields which they read.
 */
import { defined } from '../../model/assert'
import { type Collection, pick, type Row } from '../../model/schema/catalog'
import { encodeRow } from '../../model/values/values'
import { type RowTester, type Visibility, visibilitiesOf } from '../access/visibility'
import type { Database } from '../db/database'
import type { Filter } from '../db/sql/conditions'
import { idOf } from '../db/sql/statement-shape'
import { andThen, type OrPromise } from '../or-promise'
import type { Group, Topic } from './subscriptions/topic-index'
import type { Update } from './update'

/** What one group sees of a change. */
export interface ChangeVisibility {
  /** Whether the group's filter lets through any earlier state of the row, and the present one. */
  before: Visibility
  after: Visibility
  /** Whether each of these may be in the group's topic, by the row's own values. */
  wantsBefore: boolean
  wantsAfter: boolean
}

export class VisibilityTests implements RowTester {
  readonly #database: Pick<Database, 'test' | 'filters'>
  readonly #results = new Map<string, Promise<Visibility[]>>()

  constructor(database: Pick<Database, 'test' | 'filters'>) {
    this.#database = database
  }

  /** Pairs each group with what it sees of a change. */
  ofGroups<TGroup extends Group<Topic, unknown>>(
    { collection, earlier, after }: Update,
    groups: TGroup[],
  ): [TGroup, OrPromise<ChangeVisibility>][] {
    if (!groups.length) return []

    const filters: Filter[] = []
    const positions = new Map<string, number>()
    for (const { topic } of groups) {
      if (positions.has(topic.filterId)) continue
      positions.set(topic.filterId, filters.length)
      filters.push(topic.filter)
    }
    const testsBefore = this.#ofAnyState(collection, earlier, filters)
    const testsAfter = this.#ofAnyState(collection, after ? [after] : [], filters)

    return groups.map(group => {
      const position = defined(positions.get(group.topic.filterId), 'Expected a tested filter')
      const wantsBefore = earlier.some(group.mayMatch)
      const wantsAfter = after !== undefined && group.mayMatch(after)
      const visibility = andThen(testsBefore, resultsBefore =>
        andThen(testsAfter, resultsAfter => ({
          before: resultsBefore[position],
          after: resultsAfter[position],
          wantsBefore,
          wantsAfter,
        })),
      )
      return [group, visibility]
    })
  }

  test(collection: Collection, row: Row, filters: Filter[]): Promise<Visibility[]> {
    const database = this.#database
    const fields = new Set(filters.flatMap(each => database.filters.fieldsReadBy(collection, each)))
    const values = encodeRow(collection, pick(row, [...fields]))
    const id = JSON.stringify([collection.name, filters.map(idOf), values])

    const result = this.#results.get(id) ?? database.test(collection, row, filters)
    this.#results.set(id, result)
    return result
  }

  /** Resolves when the statements that have been started have ended. */
  async whenDone(): Promise<void> {
    await Promise.allSettled(this.#results.values())
  }

  /** For each filter, whether it lets one of the states through. */
  #ofAnyState(collection: Collection, states: Row[], filters: Filter[]): OrPromise<Visibility[]> {
    const tests = states.map(state => visibilitiesOf(this, collection, state, filters))
    return tests.length ? tests.reduce(eitherOf) : filters.map(() => false)
  }
}

function eitherOf(a: OrPromise<Visibility[]>, b: OrPromise<Visibility[]>): OrPromise<Visibility[]> {
  return andThen(a, first =>
    andThen(b, second => first.map((visibility, position) => either(visibility, second[position]))),
  )
}

function either(a: Visibility, b: Visibility): Visibility {
  if (a || b) return true
  return a === false && b === false ? false : undefined
}
