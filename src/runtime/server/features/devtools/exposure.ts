import type { Catalog, Row } from '../../../model/schema/catalog'
import type { Policy } from '../../access/policy'

export const DEVTOOLS_PATH = '_devtools'

/** Which tables are exposed, and under which rules. It shows the app's code, so it is for development alone. */
export function describeExposure(catalog: Catalog, policy: Policy): Row[] {
  return [...catalog.keys()].map(name => ({
    Table: name,
    Exposed: !policy.isExposed(name)
      ? 'no'
      : policy.isSealed(name)
        ? 'to mutators and named queries'
        : policy.hasRules(name)
          ? 'under its rules'
          : 'to everyone',
    Rules: policy
      .rulesOf(name)
      .flatMap(Object.entries)
      .map(
        ([action, rule]) =>
          `${action}: ${typeof rule === 'function' ? rule : Object(rule).queryChunks ? 'SQL' : JSON.stringify(rule)}`,
      )
      .join('\n'),
  }))
}
