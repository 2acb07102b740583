/** The rights that the server needs on the app's tables and on the module's own. */
import type { Collection } from '../../../runtime/model/schema/catalog'
import type { AccessRules } from '../../../runtime/server/access/rules'
import { BATCHES, INBOX } from '../../../runtime/server/changes/log/tables'
import { META } from '../../../runtime/server/db/installation/installer'
import { OUTCOMES, QUEUES } from '../../../runtime/server/features/offline/ledger-tables'
import type { Patient } from '../check'
import { sqlNamesOf } from '../sql-names'
import { ALL_RIGHTS, type Need, type Right } from './access'

export interface TableNeed extends Need {
  /** What to call the table in a message. */
  name: string
  /** The rights without which a feature cannot work at all. */
  essential: Right[]
}

const RULE_FOR_RIGHT = { insert: 'create', update: 'update', delete: 'delete' } as const

export function ownNeeds({ settings }: Patient): TableNeed[] {
  const needs: TableNeed[] = []
  if (settings.changeLog) {
    needs.push(ownNeed(INBOX, 'op', ['select', 'insert', 'delete'], ['select', 'delete']))
    needs.push(ownNeed(BATCHES, 'token', ['select', 'insert', 'delete'], ['select', 'insert']))
  }
  if (settings.offline) {
    needs.push(ownNeed(QUEUES, 'owner', ALL_RIGHTS, ['select', 'insert', 'update']))
    needs.push(ownNeed(OUTCOMES, 'outcome', ['select', 'insert', 'delete'], ['select', 'insert']))
  }
  if (needs.length) needs.push(ownNeed(META, 'value', ['select', 'insert', 'update'], ['select']))
  return needs
}

function ownNeed(table: string, column: string, rights: Right[], essential: Right[]): TableNeed {
  return { name: table, table, column, rights, essential }
}

/** An app may well keep its user from writes that it never makes, so only reads are essential. */
export async function appNeeds(app: Patient): Promise<TableNeed[]> {
  await app.loadRules()

  const needs: TableNeed[] = []
  for (const collection of app.backend.catalog.values()) {
    const { table, columns } = await sqlNamesOf(app, collection)
    const writable = [...columns].find(([field]) => !field.generated)
    needs.push({
      name: collection.name,
      table,
      column: writable?.[1],
      rights: ALL_RIGHTS.filter(right => isUsed(app, collection, right)),
      essential: ['select'],
    })
  }
  return needs
}

/** Whether any client could have the server use this right. */
function isUsed({ backend, settings }: Patient, { name, key }: Collection, right: Right): boolean {
  if (right === 'select') return true
  if (!key.length) return false
  if (name === settings.accounts?.table && right !== 'delete') return true
  if (!backend.policy.isExposed(name)) return false

  const action = RULE_FOR_RIGHT[right]
  const mayAllow = (rules: AccessRules): boolean =>
    !!(action in rules ? rules[action] : rules.write)
  return backend.policy.rulesOf(name).every(mayAllow)
}
