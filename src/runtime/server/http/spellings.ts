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
 * Rewrites the short spellings of options as their JSON forms. It runs before the hooks, so that
 * one which guards an option has a single form to check. What it cannot read is left for
 * `parseQuery` to refuse.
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

function normalizeOrder(collection: Collection, input: unknown): unknown {
  const terms = [input].flat().flatMap(term => spellOrder(collection, term))
  return terms[0] === input ? input : terms
}

/** Text is split at its commas only if it is no key as a whole, so a text key keeps them. */
function normalizeKeys(collection: Collection, input: unknown, limits: Limits): unknown {
  const given = [input].flat()
  checkLimit(limits, 'maxKeys', given.length)
  const keys = given.flatMap(key => {
    const isList = typeof key === 'string' && key.includes(',') && !isKey(collection, key)
    return isList ? key.split(',').map(part => part.trim()) : [key]
  })
  return keys[0] === input ? input : keys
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
  return [input].flat().every(name => typeof name === 'string')
}

function splitNames(input: string | string[], known: ReadonlyMap<string, unknown>): string[] {
  return [input].flat().flatMap(text => {
    return known.has(text)
      ? [text]
      : text
          .split(',')
          .map(name => name.trim())
          .filter(Boolean)
  })
}

function normalizeIncludes(collection: Collection, input: unknown, limits: Limits): unknown {
  if (isNameList(input)) return includesOf(collection, input, limits)
  if (!isRecord(input)) return input
  return Object.fromEntries(
    Object.entries(input).map(([name, given]) => {
      const target = findRelation(collection, name)?.target
      if (!target || !isRecord(given)) return [name, given]
      // In the short form, nested relations stand beside the options.
      const withNested = normalizeIncludes(target, given, limits) as Row
      return [name, normalizeOptions(target, withNested, limits)]
    }),
  )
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
  return Object.fromEntries(
    [...nestedPaths].map(([name, nested]) => {
      if (!nested.length) return [name, true]
      return [name, { include: includesOf(relationOf(collection, name).target, nested, limits) }]
    }),
  )
}
