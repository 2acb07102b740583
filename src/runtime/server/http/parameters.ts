import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { invalidQuery, StoreError } from '../../model/errors'
import { encodeUntyped, untag } from '../../model/values/values'
import type { ParameterContext } from './context'
import { parseJson } from './input'
import { adviceFor, isFilter, LIST_OPTIONS } from './parameter-advice'
import { ParameterReads } from './parameter-reads'
import { normalizeOptions } from './spellings'

/**
 * The store's client sends the app's own parameters as text. It repeats those that are not strings
 * in this parameter, as JSON, so that their types can be restored.
 */
const TYPED_PARAMETER = '_typed'
/** Each unknown name is compared with every field, and a batch's body has room for very many. */
const MAX_OTHERS = 200

/** Clients choose the names, so only the start of one is repeated in an error or the log. */
export function shortName(name: string): string {
  return name.slice(0, 60).toWellFormed()
}

/** The parameters of one HTTP operation: its options, and the others, which are for hooks. */
export class OperationParameters {
  readonly reads = new ParameterReads()
  /** The names that are not options of this operation. */
  readonly others: string[]
  readonly #context: ParameterContext
  readonly #collection: Collection
  readonly #isUrlRead: () => boolean
  /** Every parameter but `_typed`. */
  readonly #options: Row
  /** The values from `_typed`, parsed. */
  readonly #typed: Row
  /** `_typed` as it was given. */
  readonly #typedText: unknown

  /** `optionNames` are the options that this kind of operation acts on. A write has none. */
  constructor(
    context: ParameterContext,
    collection: Collection,
    given: Row,
    optionNames: string[],
    isUrlRead: () => boolean,
  ) {
    this.#context = context
    this.#collection = collection
    this.#isUrlRead = isUrlRead

    const { [TYPED_PARAMETER]: typedText, ...options } = given
    this.others = Object.keys(options).filter(name => !optionNames.includes(name))
    if (this.others.length > MAX_OTHERS) {
      throw new StoreError('limit_exceeded', `An operation takes ${MAX_OTHERS} parameters at most.`)
    }

    const isRead = optionNames.length > 0
    this.#options = isRead ? normalizeOptions(collection, options, context.limits) : options
    this.#typedText = typedText
    this.#typed = parseTyped(typedText, this.others)
  }

  /** What hooks get as `query`, with the parameters named in `filters` added to `where`. */
  query(filters: string[] = []): Row {
    const typed = this.#context.typedParams ? this.#typed : {}
    return { ...this.#optionsWith(filters), ...typed }
  }

  /** The parameters that the link to the next page repeats. The filters have moved to `where`. */
  forNextPage(filters: string[]): Row {
    const entries = Object.entries(this.#optionsWith(filters))
    const kept = entries.filter(([name]) => !filters.includes(name))
    return { ...Object.fromEntries(kept), [TYPED_PARAMETER]: this.#typedText }
  }

  /** The names that are not options, and that no hook has read so far. */
  unread(): string[] {
    // A hook that calls `getQuery(event)` may use any parameter, so all of them count as read.
    if (this.#isUrlRead()) return []
    return this.others.filter(name => !this.reads.has(name))
  }

  unreadFields(): string[] {
    return this.unread().filter(name => this.#collection.fields.has(name))
  }

  /** Refuses an unread parameter that was evidently meant as an option or a field. */
  refuseMistakes(): void {
    for (const name of this.unread()) {
      if (this.#collection.fields.has(name)) continue
      const advice = adviceFor(this.#collection, name)
      if (!advice) continue
      throw invalidQuery(
        `The parameter "${shortName(name)}" is no option here, ` +
          `and no hook reads it from "query". ${advice}.`,
      )
    }
  }

  /** Refuses an unread filter, since the write would go ahead on a row that does not match it. */
  refuseFilters(): void {
    const filter = this.unread().find(name => isFilter(this.#collection, name))
    if (filter === undefined) return
    throw invalidQuery(
      `A write takes no filter, and no "before" hook reads the parameter "${shortName(filter)}" ` +
        'from "query". Name the row by its key, and put values in the body.',
    )
  }

  /** Warns in development when a hook has read, say, `"false"` where the app gave `false`. */
  warnOfUntypedReads(): void {
    const { isDev, typedParams, warnOnce } = this.#context
    if (!isDev || typedParams) return

    for (const name of Object.keys(this.#typed)) {
      if (!this.reads.has(name)) continue
      const quotedName = JSON.stringify(shortName(name))
      warnOnce(
        `A hook of "${this.#collection.name}" read the parameter ${quotedName} as text. ` +
          'To get it as the app gave it, set rstoreDrizzle.typedParams to true.',
      )
    }
  }

  #optionsWith(filters: string[]): Row {
    if (!filters.length) return this.#options

    const conditions: unknown[] = filters.map(name => this.#conditionFor(name))
    if (this.#options.where) conditions.unshift(this.#options.where)
    const where = conditions.length > 1 ? { operator: 'and', conditions } : conditions[0]
    return { ...this.#options, where }
  }

  #conditionFor(field: string): Row {
    const given = Object.hasOwn(this.#typed, field) ? this.#typed[field] : this.#options[field]
    const value = encodeUntyped(given)
    if (value === null) return { operator: 'isNull', field }

    // A list of values means any one of them, unless the field itself holds lists.
    const isAnyOf = Array.isArray(value) && !this.#collection.fields.get(field)?.item
    return { operator: isAnyOf ? 'inArray' : 'eq', field, value }
  }
}

/** `_typed` only changes the types of the parameters in `names`. It can never set an option. */
function parseTyped(input: unknown, names: string[]): Row {
  if (input === undefined) return {}
  const what = `The parameter "${TYPED_PARAMETER}"`
  const typed = typeof input === 'string' ? parseJson(input, what) : input
  if (!isRecord(typed)) throw invalidQuery(`${what} must be a JSON object.`)
  const retyped = names.filter(name => Object.hasOwn(typed, name) && !LIST_OPTIONS.includes(name))
  return Object.fromEntries(retyped.map(name => [name, untag(typed[name])]))
}
