import { defined } from '../../model/assert'
import type { Limits } from '../../model/limits'
import type { CollectionSpec, Manifest, RelationSpec } from '../../model/schema/manifest'
import type { ApiDescription } from '../../model/protocol/messages'
import { type Caller, type Identity, shareUser } from '../access/caller'
import type { Policy } from '../access/policy'

interface DescribedParts {
  manifest: Manifest
  policy: Policy
  limits: Limits
  identity: Identity | undefined
}

/**
 * Describes the API to a client that was not built with the app. The description mentions no
 * collection that is not exposed, not even as the target of a relation.
 */
export function describeApi(
  { manifest, policy, limits, identity }: DescribedParts,
  { user }: Caller,
): ApiDescription {
  const collections = Object.entries(manifest.collections)
    .filter(([name]) => policy.isExposed(name))
    .map(([name, spec]) => [name, describeCollection(policy, spec)] as const)
  return {
    manifest: { ...manifest, collections: Object.fromEntries(collections) },
    limits,
    user: identity && shareUser(identity, user),
  }
}

function describeCollection(policy: Policy, spec: CollectionSpec): CollectionSpec {
  const relations = spec.relations ?? {}
  const hasExposedTarget = ({ target }: RelationSpec): boolean => policy.isExposed(target)

  function hasExposedJunction({ through }: RelationSpec): boolean {
    if (!through) return true
    return hasExposedTarget(defined(relations[through[0]], 'Expected a relation to the junction'))
  }

  const exposedRelations = Object.entries(relations).filter(
    ([, relation]) => hasExposedTarget(relation) && hasExposedJunction(relation),
  )
  return {
    ...spec,
    relations: Object.fromEntries(exposedRelations),
    constraints: undefined,
    foreignKeys: spec.foreignKeys?.filter(hasExposedTarget),
  }
}
