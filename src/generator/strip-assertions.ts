/** The last argument of a call, where that is the message of an `assert` or a `defined`. */
const MESSAGE = /,\s*(['"])Expected (?:\\.|(?!\1).)*\1(?=,?\s*\))/g

/**
 * Takes the messages of assertions out of a runtime file, since browsers would download them for
 * nothing. Spaces take their place, so that source maps stay right.
 */
export function stripAssertionMessages(code: string): string {
  return code.replace(MESSAGE, message => message.replace(/\S/g, ' '))
}
