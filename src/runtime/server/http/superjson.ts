/**
 * Reads input that has SuperJSON's `{ json, meta }` wrapper. SuperJSON writes `undefined` as
 * `null`, and annotates the value's path in `meta.values`. Its other annotations are not needed
 * here, since each field's type says how to read its value.
 */
import { defined } from '../../model/assert'
import { type Collection, isRecord, type Row } from '../../model/schema/catalog'

/** Removes the wrapper, if there is one. Pass `collection` where the input may be a bare row. */
export function unwrap(input: unknown, collection?: Collection): unknown {
  if (!looksWrapped(input)) return input
  const { json, meta } = input
  const annotations = isRecord(meta) ? meta.values : undefined

  // A table may have a field named "json" of its own.
  if (collection?.fields.has('json') && !annotations) return input

  if (isRecord(annotations)) {
    for (const [path, annotation] of Object.entries(annotations)) {
      const isUndefined = Array.isArray(annotation) && annotation[0] === 'undefined'
      if (isUndefined) removeAt(json, splitPath(path))
    }
  }
  return json ?? undefined
}

function looksWrapped(input: unknown): input is Row {
  if (!isRecord(input) || !('json' in input)) return false
  return Object.keys(input).every(name => name === 'json' || name === 'meta')
}

/** Dots separate the names of a path. A dot within a name is escaped with a backslash. */
function splitPath(path: string): string[] {
  return path.split(/(?<!\\)\./).map(name => name.replaceAll('\\.', '.'))
}

/** Follows only own members, so that a client's path cannot reach a prototype. */
function removeAt(root: unknown, path: string[]): void {
  let parent = root
  for (const name of path.slice(0, -1)) {
    if (!Object.hasOwn(Object(parent), name)) return
    parent = (parent as Row)[name]
  }
  const name = defined(path.at(-1), 'Expected a path to have a name')
  if (isRecord(parent)) Reflect.deleteProperty(parent, name)
}
