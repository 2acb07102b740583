import type { Catalog, Row } from '../../../model/schema/catalog'
import type { Policy } from '../../access/policy'

export const DEVTOOLS_PATH = '_devtools'

type PolicyReader = Pick<Policy, 'isExposed' | 'isSealed' | 'hasRules' | 'rulesOf'>

/**
 * Lists which tables are exposed, and under which rules, as rows for the DevTools tab. The result
 * has the source code of the app's rules, so it must be served only in development.
 */
export function describeExposure(catalog: Catalog, policy: PolicyReader): Row[] {
  return [...catalog.keys()].map(name => ({
    Table: name,
    Exposed: describeAudience(policy, name),
    Rules: describeRules(policy, name),
  }))
}

function describeAudience(policy: PolicyReader, name: string): string {
  if (!policy.isExposed(name)) return 'no'
  if (policy.isSealed(name)) return 'to mutators and named queries'
  return policy.hasRules(name) ? 'under its rules' : 'to everyone'
}

function describeRules(policy: PolicyReader, name: string): string {
  const rules = policy.rulesOf(name).flatMap(Object.entries)
  return rules.map(([action, rule]) => `${action}: ${describeRule(rule)}`).join('\n')
}

function describeRule(rule: unknown): string {
  if (typeof rule === 'function') return String(rule)

  const isDrizzleSql = !!Object(rule).queryChunks
  return isDrizzleSql ? 'SQL' : JSON.stringify(rule)
}
