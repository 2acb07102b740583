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

/** What a client that was not built with the app needs to know. It tells nothing of the collections that are not exposed. */
export function describeApi(
  { manifest, policy, limits, identity }: DescribedParts,
  { user }: Caller,
): ApiDescription {
  const leadsInside = ({ target }: RelationSpec): boolean => policy.isExposed(target)
  const collections = Object.entries(manifest.collections)
    .filter(([name]) => policy.isExposed(name))
    .map(([name, spec]): [string, CollectionSpec] => [
      name,
      {
        ...spec,
        relations: Object.fromEntries(
          Object.entries(spec.relations ?? {}).filter(
            ([, relation]) =>
              leadsInside(relation) &&
              (!relation.through || leadsInside(spec.relations![relation.through[0]]!)),
          ),
        ),
        constraints: undefined,
        foreignKeys: spec.foreignKeys?.filter(leadsInside),
      },
    ])
  return {
    manifest: { ...manifest, collections: Object.fromEntries(collections) },
    limits,
    user: identity && shareUser(identity, user),
  }
}
