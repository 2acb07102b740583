/**
 * A call's last argument with the comma before it, if it is a string that starts with "Expected ".
 * The linter reserves such strings for the messages of `assert` and `defined`.
 */
const MESSAGE = /,\s*(['"])Expected (?:\\.|(?!\1).)*\1(?=,?\s*\))/g

/**
 * Removes the messages of assertions from a runtime file, so that browsers do not download them.
 * Spaces take their place, so that source maps stay right.
 */
export function stripAssertionMessages(code: string): string {
  return code.replace(MESSAGE, message => message.replace(/\S/g, ' '))
}
