import type { Manifest } from '../../runtime/model/schema/manifest'
import type { Generated } from '../generate'
import type { Settings } from '../options'
import { optionsLiteral } from './syntax'

/** The config that browsers get: the manifest and the options, and nothing of Drizzle. */
export function clientTemplate(
  { manifest }: Pick<Generated, 'manifest'>,
  { apiPath, queryLimits, batching, gcTime }: Settings,
): string {
  const config = {
    manifest: withoutConstraints(manifest),
    apiPath,
    limits: queryLimits,
    batching,
    gcTime,
  }
  return `export const config = ${optionsLiteral(config)}\n`
}

/** Only the server needs the names of constraints, to explain the database's errors. */
function withoutConstraints(manifest: Manifest): Manifest {
  const collections = Object.entries(manifest.collections).map(([name, collection]) => [
    name,
    { ...collection, constraints: undefined },
  ])
  return { ...manifest, collections: Object.fromEntries(collections) }
}
