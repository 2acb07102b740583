import type { Collection, Row } from '../../model/schema/catalog'
import { certainly, possibly, type Predicate } from '../../model/conditions/evaluate'
import { chunks } from '../../model/limits'
import type { Filter } from '../db/sql/conditions'
import type { Database } from '../db/database'
import { log } from '../log'
import { isRestricted } from './permissions'

/** Whether a filter lets a state of a row through. `undefined` where nobody can tell. */
export type Visibility = boolean | undefined

/** Keeps a statement well inside every driver's bounds on columns and parameters. */
const FILTERS_PER_STATEMENT = 50

const compiled = new WeakMap<Filter, { must: Predicate; may: Predicate }>()

/** What the row's own values tell. */
function judge(filter: Filter, row: Row): Visibility {
  if (!isRestricted(filter)) return true
  if (!compiled.has(filter)) {
    compiled.set(filter, { must: certainly(filter.condition), may: possibly(filter.condition) })
  }
  const { must, may } = compiled.get(filter)!
  return !filter.where.length && must(row) ? true : may(row) && undefined
}

/** Tests one state of a row, stored or not, against many filters. It asks the database only about those that the row's values do not settle, and about those together. */
export function visibilitiesOf(
  database: Database,
  collection: Collection,
  row: Row,
  filters: Filter[],
): Visibility[] | Promise<Visibility[]> {
  const sights = filters.map(filter => judge(filter, row))
  const open = [...sights.keys()].filter(position => sights[position] === undefined)
  if (!open.length) return sights

  const ask = async (positions: number[]): Promise<void> => {
    try {
      const answers = await database.test(
        collection,
        row,
        positions.map(position => filters[position]!),
      )
      positions.forEach((position, place) => (sights[position] = answers[place]))
    } catch (error) {
      log.error(
        `Who may see a changed row of "${collection.name}" could not be worked out, so it was not sent.`,
        error,
      )
    }
  }
  return Promise.all(chunks(open, FILTERS_PER_STATEMENT).map(ask)).then(() => sights)
}

export async function isVisible(
  database: Database,
  collection: Collection,
  row: Row,
  filter: Filter,
): Promise<boolean> {
  return !!(await visibilitiesOf(database, collection, row, [filter]))[0]
}
