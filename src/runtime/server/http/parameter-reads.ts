import { isRecord, type Row } from '../../model/schema/catalog'

/** Records which members of `query` the hooks of a request read, change or remove. */
export class ParameterReads {
  readonly #used = new Set<PropertyKey>()
  /** Members that were read by an enumeration of all members, such as a spread. */
  readonly #copied = new Set<PropertyKey>()

  /** Whether a hook may depend on the parameter. */
  has(name: string): boolean {
    return this.#used.has(name) || this.#copied.has(name)
  }

  /** Watches a payload's `query`, and any object that a hook assigns in its place. */
  watch(payload: { query: Row }): void {
    let query = payload.query
    let watched = this.#proxy(query)
    const replace = (replacement: Row): void => {
      if (replacement === watched) return
      // `query = { ...query, limit: 5 }` passes the other members on, and makes no use of them.
      for (const [name, value] of Object.entries(query)) {
        if (isRecord(replacement) && replacement[name] === value) this.#copied.delete(name)
        else this.#used.add(name)
      }
      query = replacement
      watched = this.#proxy(query)
    }
    Object.defineProperty(payload, 'query', { enumerable: true, get: () => watched, set: replace })
  }

  #proxy(query: Row): Row {
    // An enumeration gets each member's descriptor just before its value. A plain read does not.
    let described: PropertyKey | undefined
    return new Proxy(query, {
      getOwnPropertyDescriptor: (target, name) => {
        described = name
        return Reflect.getOwnPropertyDescriptor(target, name)
      },
      get: (target, name) => {
        const names = name === described ? this.#copied : this.#used
        names.add(name)
        described = undefined
        return Reflect.get(target, name)
      },
      has: (target, name) => {
        this.#used.add(name)
        return Reflect.has(target, name)
      },
      set: (target, name, value) => {
        this.#used.add(name)
        return Reflect.set(target, name, value)
      },
      deleteProperty: (target, name) => {
        this.#used.add(name)
        return Reflect.deleteProperty(target, name)
      },
    })
  }
}
