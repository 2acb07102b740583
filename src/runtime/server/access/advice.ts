/** Warnings for the developer about collections that are probably more open than was meant. */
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

/** Names the tables on which some kind of write has neither a rule nor a hook. */
export function warnOfOpenTables({ catalog, policy, hooks }: Safeguards): void {
  function isOpenToWrites({ name, key }: Collection): boolean {
    const isWritable = key.length > 0 && policy.isExposed(name)
    if (!isWritable || policy.hasRules(name)) return false
    return WRITE_HOOKS.some(hook => !hooks.has(hook, name))
  }

  const names = [...catalog.values()].filter(isOpenToWrites).map(({ name }) => name)
  if (!names.length) return
  log.warn(
    `Anyone who gets past your middleware may write to: ${names.join(', ')}. ` +
      'Give them rules with defineAccess, or set rstoreDrizzle.requireAccessRules.',
  )
}

const checkedCollections = new WeakSet<Collection>()

/**
 * Warns if the rows that a hook has left out of a list can still be reached by key. Call this when
 * a hook has scoped a list. Each collection is checked once.
 */
export function warnOfOpenItems({ policy, hooks }: Safeguards, collection: Collection): void {
  const { name, key } = collection
  if (checkedCollections.has(collection) || !key.length || policy.hasRules(name)) return
  checkedCollections.add(collection)

  const missing = ITEM_HOOKS.filter(hook => !hooks.has(hook, name))
  if (!missing.length) return
  log.warn(
    `A hook scopes the list of "${name}", but any of its rows can be reached by key, ` +
      `since it has no ${missing.join(' or ')}. ` +
      'Add those hooks, or use defineAccess, which covers every route.',
  )
}
