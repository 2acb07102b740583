import type { Collection } from '../../model/catalog'
import { StoreError } from '../../model/errors'

/** The collections that clients may reach: all of them until the first `allow`, then only those named. */
export class AllowList {
  #names: Set<string> | undefined

  allow(names: string[]): void {
    this.#names = new Set([...this.#names ?? [], ...names])
  }

  has(name: string): boolean {
    return this.#names?.has(name) ?? true
  }

  check({ name }: Collection): void {
    if (!this.has(name)) throw new StoreError('not_allowed', `Collection "${name}" is not allowed.`)
  }
}
