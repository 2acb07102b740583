import { filterWhere } from '../runtime/model/conditions/filter-where'
import * as operators from '../runtime/model/conditions/operators'
import type { AccessRules } from '../runtime/server/access/rules'
import type { Backend } from '../runtime/server/backend'
import type { HookName } from '../runtime/server/hooks'
import { resolveCollection } from '../runtime/server/resolve-collection'
import { formInput } from '../runtime/vue/forms/form-input'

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
  Object.assign(globalThis, operators, {
    filterWhere,
    formInput,
    defineMutator: identity,
    defineQuery: identity,
    defineCollections: identity,
    defineValidators: identity,
    defineNitroPlugin: identity,
    defineServerMutator: (_mutator: unknown, steps: unknown) => steps,
    createError,
    defineAccess,
    allowTables,
    hooksForTable,
    rstoreDrizzleHooks: {
      hook: (name: HookName, handler: never) => currentBackend().hooks.add(name, handler),
    },
    useDrizzle: () => required(current.db, 'Call createTestApp first.'),
    useStore: () =>
      required(current.store, 'Call open() of a test app before you mount a component.'),
  })
}

function identity<T>(value: T): T {
  return value
}

/** Stands in for h3's function of this name. */
function createError(details: { message?: string }): Error {
  return Object.assign(new Error(details.message), { statusCode: 500, ...details })
}

function defineAccess(table: unknown, rules: AccessRules): () => void {
  const backend = currentBackend()
  return backend.policy.define(resolveCollection(backend, table), rules)
}

function allowTables(tables: unknown[]): void {
  const backend = currentBackend()
  const names = tables.map(table => resolveCollection(backend, table).name)
  backend.policy.allow(names)
}

function hooksForTable(table: unknown, hooks: object): () => void {
  const backend = currentBackend()
  const { name } = resolveCollection(backend, table)

  const removers = Object.entries(hooks)
    .filter(([, handler]) => handler)
    .map(([hook, handler]) => backend.hooks.add(hook as HookName, handler, name))
  return () => removers.forEach(remove => remove())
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
