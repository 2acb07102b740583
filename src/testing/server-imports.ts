import * as operators from '../runtime/model/conditions/operators'
import type { AccessRules } from '../runtime/server/access/rules'
import type { Backend } from '../runtime/server/backend'
import type { HookName } from '../runtime/server/hooks'
import { resolveCollection } from '../runtime/server/resolve-collection'

/** The auto-imports that an app's rules and hooks are written with, for use outside Nitro. */
export function serverImports(useBackend: () => Backend): Record<string, unknown> {
  return {
    ...operators,
    defineMutator: identity,
    defineQuery: identity,
    defineValidators: identity,
    defineNitroPlugin: identity,
    defineServerMutator: (_mutator: unknown, steps: unknown) => steps,
    createError,
    defineAccess: (table: unknown, rules: AccessRules) => defineAccess(useBackend(), table, rules),
    allowTables: (tables: unknown[]) => allowTables(useBackend(), tables),
    hooksForTable: (table: unknown, hooks: object) => hooksForTable(useBackend(), table, hooks),
    rstoreDrizzleHooks: {
      hook: (name: HookName, handler: never) => useBackend().hooks.add(name, handler),
    },
  }
}

function identity<T>(value: T): T {
  return value
}

/** Stands in for h3's function of this name. */
function createError(details: { message?: string }): Error {
  return Object.assign(new Error(details.message), { statusCode: 500, ...details })
}

function defineAccess(backend: Backend, table: unknown, rules: AccessRules): () => void {
  return backend.policy.define(resolveCollection(backend, table), rules)
}

function allowTables(backend: Backend, tables: unknown[]): void {
  const names = tables.map(table => resolveCollection(backend, table).name)
  backend.policy.allow(names)
}

function hooksForTable(backend: Backend, table: unknown, hooks: object): () => void {
  const { name } = resolveCollection(backend, table)

  const removers = Object.entries(hooks)
    .filter(([, handler]) => handler)
    .map(([hook, handler]) => backend.hooks.add(hook as HookName, handler, name))
  return () => removers.forEach(remove => remove())
}
