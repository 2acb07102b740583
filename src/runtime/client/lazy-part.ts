/**
 * Code behind members of the store that most pages never use, and so should not wait for.
 *
 * A production build puts such a part into each script whose source names one of its members (see
 * generator/lazy-parts.ts), and loads the rest after hydration. Everywhere else, all parts are
 * provided from the start. A part holds no state, so all stores share it.
 */
export class LazyPart<TPart> {
  value: TPart | undefined
  #waiting: ((part: TPart) => void)[] = []

  provide(part: TPart): void {
    this.value = part
    for (const callback of this.#waiting.splice(0)) callback(part)
  }

  whenProvided(callback: (part: TPart) => void): void {
    if (this.value) callback(this.value)
    else this.#waiting.push(callback)
  }

  /** Only a member whose name is computed, and that is used during hydration, can miss its part. */
  get(member: string): TPart {
    if (this.value) return this.value
    throw new TypeError(`${member} is not loaded yet. Write its name out in your code.`)
  }
}

/** Adds getters for the members of rstore that an owner lacks. Each throws what to use instead. */
type AddUnsupported = <T extends object>(owner: 'store' | 'page' | 'row', target: T) => T

export const unsupportedMembers = new LazyPart<AddUnsupported>()
