import type { Collection, Row } from '../../model/schema/catalog'
import { parseKey } from '../../model/values/keys'
import { QUERY_OPTIONS } from '../../model/queries/query'
import type { Caller } from '../access/caller'
import type { RequestContext } from './context'
import { writeRow } from '../mutations/single-write'
import { Operation, type OperationResult } from '../operations/operation'
import { readItem, readList } from '../operations/read'
import { STEPS, type Write } from '../operations/write'
import { LIST_OPTIONS } from './parameter-advice'
import { Parameters, shortName } from './parameters'

export const IGNORED_HEADER = 'x-rstore-ignored'
const MAX_IGNORED_NAMES = 10

/** The reads and writes of one HTTP request. Each parameter is used, refused or reported. */
export class CollectionRequests {
  readonly #ignored = new Set<string>()
  #isUrlRead = false

  /** `headers` are those of the response. */
  constructor(
    private readonly context: RequestContext,
    private readonly caller: Caller,
    private readonly headers: Record<string, string>,
  ) {}

  /** Call this when the app's code reads the URL itself, where it may find any parameter. */
  readonly noteUrlRead = (): void => {
    this.#isUrlRead = true
  }

  list(collection: Collection, options: Row): Promise<OperationResult> {
    return this.#read(collection, options, undefined)
  }

  async get(collection: Collection, key: unknown, options: Row): Promise<OperationResult> {
    return this.#read(collection, options, parseKey(collection, key))
  }

  async write(write: Write): Promise<OperationResult> {
    const { context, caller } = this
    const { type, collection } = write
    const parameters = new Parameters(
      context,
      collection,
      write.options ?? {},
      [],
      () => this.#isUrlRead,
    )
    const options = parameters.query()
    if (!parameters.others.length) return writeRow(context, caller, { ...write, options })

    const runBefore = async (operation: Operation): Promise<void> => {
      parameters.reads.watch(operation.payload)
      await operation.before(STEPS[type])
      // A create harms no other row, so there an `after` hook may still be the one that reads it.
      const canWait = type === 'create' && context.hooks.has('index.post.after', collection.name)
      if (!canWait) parameters.refuseFilters()
    }
    const outcome = await writeRow(context, caller, { ...write, options, runBefore })
    parameters.warnOfText()
    this.ignore(collection.name, parameters.unread())
    return outcome
  }

  /** Names parameters that had no effect, in the response and in the log. */
  ignore(route: string, names: string[]): void {
    for (const name of names.slice(0, MAX_IGNORED_NAMES).map(shortName)) {
      if (this.#ignored.size < MAX_IGNORED_NAMES) this.#ignored.add(encodeURIComponent(name))
      this.headers[IGNORED_HEADER] = [...this.#ignored].join(', ')
      this.context.warnOnce(
        `The parameter ${JSON.stringify(name)} of a request for "${route}" was ignored: ` +
          'it is no option there, and no hook read it from "query".',
      )
    }
  }

  async #read(
    collection: Collection,
    options: Row,
    key: Row | undefined,
  ): Promise<OperationResult> {
    const { context, caller } = this
    const step = key ? 'item.get' : 'index.get'
    const optionNames = key ? QUERY_OPTIONS : LIST_OPTIONS
    const parameters = new Parameters(
      context,
      collection,
      options,
      optionNames,
      () => this.#isUrlRead,
    )
    const prepare: Prepare = async filters => {
      const operation = new Operation(context, caller, collection, parameters.query(filters), key)
      if (parameters.others.length) parameters.reads.watch(operation.payload)
      await operation.before(step)
      return () => (key ? readItem(operation, key) : readList(operation, parameters.link(filters)))
    }

    const isAggregate = !key && options.aggregate !== undefined
    const hasAfterHooks = !isAggregate && context.hooks.has(`${step}.after`, collection.name)
    const outcome = await readFiltered(parameters, prepare, hasAfterHooks)
    parameters.refuseMistakes()
    parameters.warnOfText()
    this.ignore(
      collection.name,
      parameters.unread().filter(name => !collection.fields.has(name)),
    )
    return outcome
  }
}

/** Runs the `before` hooks with these parameters as filters, and gives the rest of the read. */
type Prepare = (filters: string[]) => Promise<() => Promise<OperationResult>>

/**
 * Only running the hooks tells which parameters are filters. The `before` hooks then run again
 * with those in `where`, so that a hook which guards `where` sees them.
 */
async function readFiltered(
  parameters: Parameters,
  prepare: Prepare,
  hasAfterHooks: boolean,
): Promise<OperationResult> {
  const readWith = async (filters: string[]): Promise<OperationResult> => (await prepare(filters))()
  const readUnfiltered = await prepare([])
  if (!hasAfterHooks) parameters.refuseMistakes()
  const filters = parameters.unreadFields()
  if (!filters.length) return readUnfiltered()

  const filtered = readWith(filters)
  if (!hasAfterHooks) return filtered

  // Without rows, an `after` hook has had no occasion to read a parameter, so give it one.
  const hasRows = await filtered.then(
    ({ result }) => [result].flat().length > 0,
    () => false,
  )
  if (!hasRows) await readUnfiltered().catch(() => undefined)
  const remaining = parameters.unreadFields()
  return remaining.length === filters.length ? filtered : readWith(remaining)
}
