import {
  type Collection,
  findRelation,
  isRecord,
  relationOf,
  type Row,
} from '../../model/schema/catalog'
import { parseKey } from '../../model/values/keys'
import { checkLimit, type Limits } from '../../model/limits'
import { spellOrder } from '../../model/queries/parse'

/**
 * Rewrites the short spellings of options, such as `columns=id,title`, as their JSON forms. This
 * runs before the hooks, so that a hook which guards an option has a single form to check. A value
 * that is not understood here stays as it is, for `parseQuery` to refuse.
 */
export function normalizeOptions(collection: Collection, given: Row, limits: Limits): Row {
  const options = { ...given }
  if (options.orderBy) options.orderBy = normalizeOrder(collection, options.orderBy)
  if (options.keys) options.keys = normalizeKeys(collection, options.keys, limits)
  if (isNameList(options.columns)) {
    const names = splitNames(options.columns, collection.fields)
    options.columns = Object.fromEntries(names.map(name => [name, true]))
  }
  for (const name of ['include', 'with']) {
    if (name in options) options[name] = normalizeIncludes(collection, options[name], limits)
  }
  return options
}

function toList<T>(input: T | T[]): T[] {
  return Array.isArray(input) ? input : [input]
}

/** A single value that needed no rewriting stays a single value, as the client gave it. */
function listOrOriginal(list: unknown[], original: unknown): unknown {
  return list[0] === original ? original : list
}

function normalizeOrder(collection: Collection, input: unknown): unknown {
  const terms = toList(input).flatMap(term => spellOrder(collection, term))
  return listOrOriginal(terms, input)
}

/** A text is split at its commas only if it is not a key as a whole, so a text key keeps them. */
function normalizeKeys(collection: Collection, input: unknown, limits: Limits): unknown {
  const given = toList(input)
  checkLimit(limits, 'maxKeys', given.length)
  const keys = given.flatMap(key => {
    const isList = typeof key === 'string' && key.includes(',') && !isKey(collection, key)
    return isList ? splitAtCommas(key) : [key]
  })
  return listOrOriginal(keys, input)
}

function splitAtCommas(text: string): string[] {
  return text.split(',').map(part => part.trim())
}

function isKey(collection: Collection, text: string): boolean {
  try {
    parseKey(collection, text)
    return true
  } catch {
    return false
  }
}

function isNameList(input: unknown): input is string | string[] {
  return toList(input).every(name => typeof name === 'string')
}

/** A known name is never split, even if it has a comma. */
function splitNames(input: string | string[], known: ReadonlyMap<string, unknown>): string[] {
  return toList(input).flatMap(text => {
    if (known.has(text)) return [text]
    return splitAtCommas(text).filter(name => name !== '')
  })
}

function normalizeIncludes(collection: Collection, input: unknown, limits: Limits): unknown {
  if (isNameList(input)) return includesOf(collection, input, limits)
  if (!isRecord(input)) return input

  const entries = Object.entries(input).map(([name, given]) => {
    const target = findRelation(collection, name)?.target
    if (!target || !isRecord(given)) return [name, given]
    // An include's options may have the names of nested relations directly among them.
    const withNested = normalizeIncludes(target, given, limits) as Row
    return [name, normalizeOptions(target, withNested, limits)]
  })
  return Object.fromEntries(entries)
}

/** Turns `author,tags.posts` into `{ author: true, tags: { include: { posts: true } } }`. */
function includesOf(collection: Collection, input: string | string[], limits: Limits): Row {
  const nestedPaths = new Map<string, string[]>()
  for (const path of splitNames(input, collection.relations)) {
    const [name = '', ...rest] = collection.relations.has(path) ? [path] : path.split('.')
    checkLimit(limits, 'maxIncludeDepth', rest.length + 1)
    const nested = nestedPaths.get(name) ?? []
    if (rest.length) nested.push(rest.join('.'))
    nestedPaths.set(name, nested)
  }

  const entries = [...nestedPaths].map(([name, nested]) => {
    if (!nested.length) return [name, true]
    const { target } = relationOf(collection, name)
    return [name, { include: includesOf(target, nested, limits) }]
  })
  return Object.fromEntries(entries)
}
