import type { Catalog, Collection } from '../../model/schema/catalog'
import type { HookRunner } from '../hooks'
import { log } from '../log'
import type { Policy } from './policy'

/** The collections, and the rules and hooks that protect them. */
interface Safeguards {
  catalog: Catalog
  policy: Policy
  hooks: HookRunner
}

const WRITE_HOOKS = ['index.post.before', 'item.patch.before', 'item.delete.before'] as const
const ITEM_HOOKS = ['item.get.before', 'item.patch.before', 'item.delete.before'] as const

/** Names the tables that have neither a rule nor a hook in the way of some write. */
export function warnOfOpenTables({ catalog, policy, hooks }: Safeguards): void {
  const names = [...catalog.values()]
    .filter(
      ({ name, key }) =>
        key.length &&
        policy.isExposed(name) &&
        !policy.hasRules(name) &&
        WRITE_HOOKS.some(hook => !hooks.has(hook, name)),
    )
    .map(({ name }) => name)
  if (names.length) {
    log.warn(
      `Anyone who gets past your middleware may write to: ${names.join(', ')}. Give them rules with defineAccess, or set rstoreDrizzle.requireAccessRules.`,
    )
  }
}

const advised = new WeakSet<Collection>()

/** Call this when a hook has scoped a list. It warns once for each collection. */
export function warnOfOpenItems({ policy, hooks }: Safeguards, collection: Collection): void {
  if (advised.has(collection) || !collection.key.length || policy.hasRules(collection.name)) return
  advised.add(collection)
  const missing = ITEM_HOOKS.filter(hook => !hooks.has(hook, collection.name))
  if (missing.length) {
    log.warn(
      `A hook scopes the list of "${collection.name}", but any of its rows can be reached by key, since it has no ${missing.join(' or ')}. Add those hooks, or use defineAccess, which covers every route.`,
    )
  }
}
