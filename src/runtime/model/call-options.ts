/**
 * Checks the options that an app passes to a call. JavaScript callers have no types to stop a
 * mistake, and a call that ignored one could act on the wrong rows.
 */
import { isRecord, type Row } from './schema/catalog'
import { invalidQuery } from './errors'

/** An object literal, as opposed to a ref or another instance of a class. */
function isPlain(value: unknown): value is Row {
  // Another realm has its own `Object.prototype`, so this checks the length of the chain instead.
  return isRecord(value) && !Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value)
}

/** Throws unless the options are a plain object with only known names. */
export function checkOptions(options: unknown, known: string[]): void {
  // A row is never options, even if each of its fields has the name of one.
  if (!isPlain(options) || '$key' in options) {
    throw invalidQuery('Options are a plain object. Of a ref pass the value, and of a row the key.')
  }

  const unknown = Object.keys(options).find(name => !known.includes(name))
  if (unknown) throw invalidQuery(`"${unknown}" is not an option. Use one of ${known.join(', ')}.`)
}

/** Throws on a ref, a getter or a promise anywhere in an option: each would count as truthy. */
export function checkValue(name: string, value: unknown): void {
  if (typeof value === 'function' || value instanceof Promise || (value as Row)?.__v_isRef) {
    throw invalidQuery(`"${name}" is a ref, a function or a promise. Pass its value.`)
  }
  if (Array.isArray(value) || (isPlain(value) && !value.toJSON)) {
    for (const member of Object.values(value)) checkValue(name, member)
  }
}

/**
 * Checks a write's options. Anything but a record is ignored, since a write that is used as a
 * callback gets an event or an index in this place.
 */
export function checkWriteOptions(options: unknown, known: string[]): void {
  if (!isRecord(options)) return
  checkOptions(options, known)
  for (const name in options) checkValue(name, options[name])
}

/**
 * The options of a call that takes a key or options. `first()` selects the first row, but
 * `first(undefined)` has a key that is not known yet.
 */
export function optionsOfFirst(args: [keyOrOptions?: unknown]): Row {
  if (!args.length) return {}
  return isRecord(args[0]) ? args[0] : { key: args[0] }
}
