import { type Collection, isRecord, type Row } from '../../model/schema/catalog'
import { invalidQuery, StoreError } from '../../model/errors'
import { encodeUntyped, untag } from '../../model/values/values'
import type { ParameterContext } from './context'
import { parseJson } from './input'
import { adviceFor, isFilter, LIST_OPTIONS } from './parameter-advice'
import { ParameterReads } from './parameter-reads'
import { normalizeOptions } from './spellings'

/** Our client sends the app's own parameters as text, and those that are not text here as well. */
const TYPED_PARAMETER = '_typed'
/** Each is compared with every field, and a batch has room for very many. */
const MAX_OTHERS = 200

/** Clients choose the names, so only so much of one is repeated. */
export function shortName(name: string): string {
  return name.slice(0, 60).toWellFormed()
}

/** The parameters of one HTTP operation: its options, and the others, which are for hooks. */
export class Parameters {
  readonly reads = new ParameterReads()
  /** The names that the operation itself has no use for. */
  readonly others: string[]
  readonly #options: Row
  readonly #typed: Row
  readonly #typedText: unknown

  /** `optionNames` are the options that this kind of operation acts on. */
  constructor(
    private readonly context: ParameterContext,
    private readonly collection: Collection,
    given: Row,
    optionNames: string[],
    private readonly isUrlRead: () => boolean,
  ) {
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
    const typed = this.context.typedParams ? this.#typed : {}
    return { ...this.#optionsWith(filters), ...typed }
  }

  /** The parameters that ask for the same again, for the link to the next page. */
  link(filters: string[] = []): Row {
    const entries = Object.entries(this.#optionsWith(filters))
    const kept = entries.filter(([name]) => !filters.includes(name))
    return { ...Object.fromEntries(kept), [TYPED_PARAMETER]: this.#typedText }
  }

  /** Nothing tells which of them a hook takes from `getQuery(event)`, so then all count as read. */
  unread(): string[] {
    if (this.isUrlRead()) return []
    return this.others.filter(name => !this.reads.has(name))
  }

  unreadFields(): string[] {
    return this.unread().filter(name => this.collection.fields.has(name))
  }

  /** Refuses an unread parameter that was evidently meant as an option or a field. */
  refuseMistakes(): void {
    for (const name of this.unread()) {
      const advice = this.collection.fields.has(name) ? undefined : adviceFor(this.collection, name)
      if (!advice) continue
      throw invalidQuery(
        `The parameter "${shortName(name)}" is no option here, and no hook reads it from "query". ` +
          `${advice}.`,
      )
    }
  }

  /** Refuses an unread filter, since the write would go ahead on a row that does not match it. */
  refuseFilters(): void {
    const filter = this.unread().find(name => isFilter(this.collection, name))
    if (filter === undefined) return
    throw invalidQuery(
      `A write takes no filter, and no "before" hook reads the parameter "${shortName(filter)}" ` +
        'from "query". Name the row by its key, and put values in the body.',
    )
  }

  /** Tells a developer when a hook has got `"false"` for `false`. */
  warnOfText(): void {
    const { isDev, typedParams, warnOnce } = this.context
    if (!isDev || typedParams) return
    for (const name of Object.keys(this.#typed).filter(name => this.reads.has(name))) {
      warnOnce(
        `A hook of "${this.collection.name}" read the parameter ${JSON.stringify(shortName(name))} ` +
          'as text. To get it as the app gave it, set rstoreDrizzle.typedParams to true.',
      )
    }
  }

  #optionsWith(filters: string[]): Row {
    if (!filters.length) return this.#options
    const { where } = this.#options
    const conditions = [...(where ? [where] : []), ...filters.map(name => this.#conditionFor(name))]
    const merged = conditions.length > 1 ? { operator: 'and', conditions } : conditions[0]
    return { ...this.#options, where: merged }
  }

  #conditionFor(field: string): Row {
    const given = Object.hasOwn(this.#typed, field) ? this.#typed[field] : this.#options[field]
    const value = encodeUntyped(given)
    if (value === null) return { operator: 'isNull', field }
    const isChoice = Array.isArray(value) && !this.collection.fields.get(field)?.item
    return { operator: isChoice ? 'inArray' : 'eq', field, value }
  }
}

/** It can give another type to a parameter that is there, and can set no option. */
function parseTyped(input: unknown, names: string[]): Row {
  if (input === undefined) return {}
  const what = `The parameter "${TYPED_PARAMETER}"`
  const typed = typeof input === 'string' ? parseJson(input, what) : input
  if (!isRecord(typed)) throw invalidQuery(`${what} must be a JSON object.`)
  const retyped = names.filter(name => Object.hasOwn(typed, name) && !LIST_OPTIONS.includes(name))
  return Object.fromEntries(retyped.map(name => [name, untag(typed[name])]))
}
