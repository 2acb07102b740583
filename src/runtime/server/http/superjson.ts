import { type Collection, isRecord, type Row } from '../../model/schema/catalog'

/**
 * Takes off the `{ json, meta }` wrapper of SuperJSON, if there is one. It writes `undefined` as `null` and marks the
 * place in `meta.values`. Its other marks are not needed, since each field's type says how to read its value.
 */
export function unwrap(input: unknown, collection?: Collection): unknown {
  if (
    !isRecord(input) ||
    !('json' in input) ||
    Object.keys(input).some(name => name !== 'json' && name !== 'meta')
  ) {
    return input
  }
  const { json, meta } = input
  const marks = isRecord(meta) ? meta.values : undefined
  // A table may have a field named "json" of its own.
  if (collection?.fields.has('json') && !marks) return input

  for (const [path, mark] of isRecord(marks) ? Object.entries(marks) : []) {
    if (Array.isArray(mark) && mark[0] === 'undefined') {
      remove(
        json,
        path.split(/(?<!\\)\./).map(name => name.replaceAll('\\.', '.')),
      )
    }
  }
  return json ?? undefined
}

function remove(root: unknown, path: string[]): void {
  const last = path.pop()!
  const holder = path.reduce(
    (value, name) => (Object.hasOwn(Object(value), name) ? (value as Row)[name] : undefined),
    root,
  )
  if (isRecord(holder)) Reflect.deleteProperty(holder, last)
}
