/**
 * Tests whether filters let one state of a row through. The state need not be in the database: it
 * may be the row as it was before an update.
 */
import { defined } from '../../model/assert'
import type { Collection, Row } from '../../model/schema/catalog'
import { certainly, possibly, type Predicate } from '../../model/conditions/evaluate'
import { chunks } from '../../model/chunks'
import type { Filter } from '../db/sql/conditions'
import { log } from '../log'
import { isRestricted } from './permissions'

/** Whether a filter lets a state of a row through. `undefined` if that could not be decided. */
export type Visibility = boolean | undefined

/** Has the database test filters on a row that need not be stored. */
export interface RowTester {
  test: (collection: Collection, row: Row, filters: Filter[]) => Promise<Visibility[]>
}

/** Keeps a statement well inside every driver's bounds on columns and parameters. */
const FILTERS_PER_STATEMENT = 50

interface Predicates {
  certainlyMatches: Predicate
  possiblyMatches: Predicate
}

const predicatesByFilter = new WeakMap<Filter, Predicates>()

/**
 * Returns the visibility under each filter, in order. Only the filters that the row's own values
 * do not decide go to the database, and they go together. Without any, the result is no promise.
 */
export function visibilitiesOf(
  database: RowTester,
  collection: Collection,
  row: Row,
  filters: Filter[],
): Visibility[] | Promise<Visibility[]> {
  const visibilities = filters.map(filter => decideByValues(filter, row))
  const undecided = [...visibilities.keys()].filter(index => visibilities[index] === undefined)
  if (!undecided.length) return visibilities

  async function decideInDatabase(indexes: number[]): Promise<void> {
    const tested = indexes.map(index => defined(filters[index], 'Expected the index of a filter'))
    try {
      const results = await database.test(collection, row, tested)
      for (const [position, index] of indexes.entries()) visibilities[index] = results[position]
    } catch (error) {
      log.error(
        `Who may see a changed row of "${collection.name}" could not be worked out, ` +
          'so it was not sent.',
        error,
      )
    }
  }

  const statements = chunks(undecided, FILTERS_PER_STATEMENT).map(decideInDatabase)
  return Promise.all(statements).then(() => visibilities)
}

/** A row counts as not visible if its visibility could not be decided. */
export async function isVisible(
  database: RowTester,
  collection: Collection,
  row: Row,
  filter: Filter,
): Promise<boolean> {
  const [visibility] = await visibilitiesOf(database, collection, row, [filter])
  return !!visibility
}

function decideByValues(filter: Filter, row: Row): Visibility {
  if (!isRestricted(filter)) return true

  const { certainlyMatches, possiblyMatches } = predicatesOf(filter)
  const hasAppSql = filter.where.length > 0
  if (!hasAppSql && certainlyMatches(row)) return true
  return possiblyMatches(row) ? undefined : false
}

function predicatesOf(filter: Filter): Predicates {
  let predicates = predicatesByFilter.get(filter)
  if (!predicates) {
    predicates = {
      certainlyMatches: certainly(filter.condition),
      possiblyMatches: possibly(filter.condition),
    }
    predicatesByFilter.set(filter, predicates)
  }
  return predicates
}
