/**
 * Runs the reads and writes of one HTTP request, and accounts for their parameters.
 *
 * Invariant: no parameter is dropped silently. One that is not an option of its operation is:
 * - the app's own, if a hook reads it from `query`;
 * - otherwise a filter for an equal value, if the operation is a read and a field has its name;
 * - otherwise refused, if it was evidently meant to change what the operation does;
 * - otherwise named in a response header and in the log.
 */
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
import { OperationParameters, shortName } from './parameters'

export const IGNORED_HEADER = 'x-rstore-ignored'
const MAX_IGNORED_NAMES = 10

export class CollectionRequests {
  readonly #context: RequestContext
  readonly #caller: Caller
  readonly #responseHeaders: Record<string, string>
  readonly #ignoredNames = new Set<string>()
  #isUrlRead = false

  constructor(context: RequestContext, caller: Caller, responseHeaders: Record<string, string>) {
    this.#context = context
    this.#caller = caller
    this.#responseHeaders = responseHeaders
  }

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
    const context = this.#context
    const { type, collection } = write
    const parameters = this.#parametersOf(collection, write.options ?? {}, [])
    const options = parameters.query()
    if (!parameters.others.length) return writeRow(context, this.#caller, { ...write, options })

    async function runBefore(operation: Operation): Promise<void> {
      parameters.reads.watch(operation.payload)
      await operation.before(STEPS[type])

      // An ignored filter cannot make a create change the wrong row. So a create may go ahead if
      // it has an `after` hook, which may yet read the parameter.
      const canWait = type === 'create' && context.hooks.has('index.post.after', collection.name)
      if (!canWait) parameters.refuseFilters()
    }

    const written = await writeRow(context, this.#caller, { ...write, options, runBefore })
    parameters.warnOfUntypedReads()
    this.reportIgnored(collection.name, parameters.unread())
    return written
  }

  /** Names parameters that had no effect, in the response and in the log. */
  reportIgnored(route: string, names: string[]): void {
    const ignored = this.#ignoredNames
    for (const name of names.slice(0, MAX_IGNORED_NAMES).map(shortName)) {
      if (ignored.size < MAX_IGNORED_NAMES) ignored.add(encodeURIComponent(name))
      this.#responseHeaders[IGNORED_HEADER] = [...ignored].join(', ')
      this.#context.warnOnce(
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
    const context = this.#context
    const step = key ? 'item.get' : 'index.get'
    const parameters = this.#parametersOf(collection, options, key ? QUERY_OPTIONS : LIST_OPTIONS)

    const prepare: PrepareRead = async filters => {
      const query = parameters.query(filters)
      const operation = new Operation(context, this.#caller, collection, query, key)
      if (parameters.others.length) parameters.reads.watch(operation.payload)
      await operation.before(step)
      if (key) return () => readItem(operation, key)
      return () => readList(operation, parameters.forNextPage(filters))
    }

    const isAggregate = !key && options.aggregate !== undefined
    const hasAfterHooks = !isAggregate && context.hooks.has(`${step}.after`, collection.name)
    const read = await readFiltered(parameters, prepare, hasAfterHooks)

    parameters.refuseMistakes()
    parameters.warnOfUntypedReads()
    const ignored = parameters.unread().filter(name => !collection.fields.has(name))
    this.reportIgnored(collection.name, ignored)
    return read
  }

  #parametersOf(collection: Collection, given: Row, optionNames: string[]): OperationParameters {
    const isUrlRead = (): boolean => this.#isUrlRead
    return new OperationParameters(this.#context, collection, given, optionNames, isUrlRead)
  }
}

/**
 * Runs the `before` hooks with the named parameters added to `where`. The function that it returns
 * does the rest of the read.
 */
type PrepareRead = (filters: string[]) => Promise<() => Promise<OperationResult>>

/**
 * A parameter with a field's name is a filter unless a hook reads it, which only running the hooks
 * can show. So the `before` hooks first run without filters. If there turn out to be some, the
 * hooks run again with the filters in `where`, so that a hook which guards `where` sees them.
 */
async function readFiltered(
  parameters: OperationParameters,
  prepare: PrepareRead,
  hasAfterHooks: boolean,
): Promise<OperationResult> {
  async function readWith(filters: string[]): Promise<OperationResult> {
    const read = await prepare(filters)
    return read()
  }

  const readUnfiltered = await prepare([])
  if (!hasAfterHooks) parameters.refuseMistakes()
  const filters = parameters.unreadFields()
  if (!filters.length) return readUnfiltered()

  const filtered = readWith(filters)
  if (!hasAfterHooks) return filtered

  // An `after` hook may read a parameter only when it gets rows. If the filters left none, an
  // unfiltered read gives the hook some, and its result is thrown away.
  const foundRows = await filtered.then(hasRows, () => false)
  if (!foundRows) await readUnfiltered().catch(() => undefined)

  const remainingFilters = parameters.unreadFields()
  return remainingFilters.length === filters.length ? filtered : readWith(remainingFilters)
}

function hasRows({ result }: OperationResult): boolean {
  return !Array.isArray(result) || result.length > 0
}
