import { type Collection, joinValues, type Row } from '../../model/catalog'
import { type Sight, sightsOf } from '../access/sight'
import type { Database } from '../dialects/database'
import type { Dependency } from './grant'
import type { Group, Subscriptions, Topic } from './subscriptions'
import type { Update } from './update'

/** What one group sees of a change. */
export interface View<TMember> {
  members: TMember[]
  before: Sight
  after: Sight
  /** Whether each state is one that the group asked for. */
  wantsBefore: boolean
  wantsAfter: boolean
}

type OrPromise<T> = T | Promise<T>

/** Goes on at once where there is nothing to wait for. */
export function andThen<T, TResult>(value: OrPromise<T>, next: (value: T) => OrPromise<TResult>): OrPromise<TResult> {
  return value instanceof Promise ? value.then(next) : next(value)
}

/** What each of some groups sees of a change. Equal filters are tested once. */
export function viewsOf<TMember>(database: Database, { collection, before, after }: Update, groups: Group<Topic, TMember>[]): OrPromise<View<TMember>[]> {
  const filters = new Map(groups.map(({ topic }) => [topic.filterId, topic.filter]))
  const places = new Map([...filters.keys()].map((id, place) => [id, place]))
  const look = (row: Row | undefined): OrPromise<Sight[]> => row ? sightsOf(database, collection, row, [...filters.values()]) : [...filters].map(() => false)
  const [sightsBefore, sightsAfter] = [look(before), look(after)]
  const members = groups.map(group => [...group.members])
  return andThen(sightsBefore, seenBefore => andThen(sightsAfter, seenAfter => groups.map(({ topic, mayMatch }, position) => ({
    members: members[position]!,
    before: seenBefore[places.get(topic.filterId)!],
    after: seenAfter[places.get(topic.filterId)!],
    wantsBefore: !!before && mayMatch(before),
    wantsAfter: !!after && mayMatch(after),
  }))))
}

/** The groups for which a change may have changed what they can read. */
export function affectedBy<TMember>(database: Database, dependencies: Subscriptions<Dependency, TMember>, update: Update): OrPromise<Group<Dependency, TMember>[]> {
  const { collection, type, changed } = update
  if (!dependencies.size) return []
  const matters = ({ fields, ignoresCreates }: Dependency): boolean =>
    !(type === 'created' && ignoresCreates) && !(changed && fields && !fields.some(({ name }) => changed.includes(name)))
  const groups = dependencies.match(collection, update.states).filter(({ topic }) => matters(topic))
  const cascaded = cascadedTo(dependencies, update)
  return andThen(viewsOf(database, update, groups), views => [...groups.filter((_, position) => views[position]!.before !== false || views[position]!.after !== false), ...cascaded])
}

/** The groups that may follow a row which went along with a deleted one. */
export function cascadedTo<TTopic extends Topic, TMember>(subscriptions: Subscriptions<TTopic, TMember>, { collection, type, record }: Update): Group<TTopic, TMember>[] {
  return type === 'deleted' ? cascadesOf(collection, record).flatMap(([source, values]) => subscriptions.match(source, [values])) : []
}

/** What is known of the rows that the database deletes or changes along with this one, without telling. */
function cascadesOf(collection: Collection, row: Row, visited = new Set<Collection>()): [Collection, Row][] {
  return collection.cascades.flatMap(({ source, from, to }): [Collection, Row][] =>
    [[source, joinValues(row, to, from)], ...visited.has(source) ? [] : cascadesOf(source, {}, visited.add(source))])
}
