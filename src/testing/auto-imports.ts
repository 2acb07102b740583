import { filterWhere } from '../runtime/model/conditions/filter-where'
import type { Backend } from '../runtime/server/backend'
import { formInput } from '../runtime/vue/forms/form-input'
import { serverImports } from './server-imports'

/** What the auto-imports act on: the test app that was created last, and the last opened store. */
export const current: { backend?: Backend; store?: object; db?: unknown } = {}

/**
 * Puts the module's auto-imports on `globalThis`, so that the app's files load outside Nuxt. Call
 * it in a setup file of your test runner. Vue's and Nuxt's own auto-imports are not stubbed.
 *
 * @example
 * ```ts
 * // test/setup.ts, listed in Vitest's `setupFiles`
 * import { stubAutoImports } from 'nuxt-drizzle-store/testing'
 *
 * stubAutoImports()
 * ```
 */
export function stubAutoImports(): void {
  Object.assign(globalThis, serverImports(currentBackend), {
    filterWhere,
    formInput,
    defineCollections: (settings: unknown) => settings,
    useDrizzle: () => required(current.db, 'Call createTestApp first.'),
    useStore: () =>
      required(current.store, 'Call open() of a test app before you mount a component.'),
  })
}

function currentBackend(): Backend {
  return required(
    current.backend,
    'Rules and hooks belong in a plugin that is given to createTestApp.',
  )
}

function required<T>(value: T | undefined, advice: string): T {
  if (!value) throw new TypeError(advice)
  return value
}
