import { filterWhere } from '../runtime/model/conditions/filter-where'
import * as operators from '../runtime/model/conditions/operators'
import type { AccessRules } from '../runtime/server/access/rules'
import type { Backend } from '../runtime/server/backend'
import type { HookName } from '../runtime/server/hooks'
import { resolveCollection } from '../runtime/server/resolve-collection'
import { formInput } from '../runtime/vue/forms/form-input'

/** What the auto-imports act on: the test app that was made last, and the store that was opened last. */
export const current: { backend?: Backend; store?: object; db?: unknown } = {}

function need<T>(value: T | undefined, fix: string): T {
  if (!value) throw new TypeError(fix)
  return value
}

/** Puts the module's auto-imports on `globalThis`, so that the app's files load outside Nuxt. Call it in a setup file of your test runner. */
export function stubAutoImports(): void {
  const backend = (): Backend =>
    need(current.backend, 'Rules and hooks belong in a plugin that is given to createTestApp.')
  const same = <T>(value: T): T => value
  Object.assign(globalThis, operators, {
    filterWhere,
    formInput,
    defineMutator: same,
    defineQuery: same,
    defineCollections: same,
    defineValidators: same,
    defineNitroPlugin: same,
    defineServerMutator: (_: unknown, steps: unknown) => steps,
    createError: (details: { message?: string }) =>
      Object.assign(new Error(details.message), { statusCode: 500, ...details }),
    defineAccess: (table: unknown, rules: AccessRules) =>
      backend().policy.define(resolveCollection(backend(), table), rules),
    allowTables: (tables: unknown[]) =>
      backend().policy.allow(tables.map(table => resolveCollection(backend(), table).name)),
    hooksForTable: (table: unknown, hooks: object) =>
      Object.entries(hooks).forEach(([name, handler]) =>
        backend().hooks.add(name as HookName, handler, resolveCollection(backend(), table).name),
      ),
    rstoreDrizzleHooks: {
      hook: (name: HookName, handler: never) => backend().hooks.add(name, handler),
    },
    useDrizzle: () => need(current.db, 'Call createTestApp first.'),
    useStore: () => need(current.store, 'Call open() of a test app before you mount a component.'),
  })
}
