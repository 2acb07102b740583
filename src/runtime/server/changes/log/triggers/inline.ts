/** The triggers for SQLite and MySQL, where each event has a trigger with its statements inline. */
import { INSERT_CHANGE } from '../tables'
import { type LoggedTable, recordReset, type TriggerDefinition } from './logged-table'

/** The expressions that differ between the two databases. */
interface KeySql {
  /** The row's key before and after the write, each as a JSON list of texts. */
  oldKey: string
  newKey: string
  keyChanged: string
  /** What a `select` without a table needs before its `where`. */
  fromNothing: string
}

export function sqliteTriggers(logged: LoggedTable): TriggerDefinition[] {
  const { table, keyColumns, label } = logged
  const oldKey = sqliteKey(logged, 'old')
  const newKey = sqliteKey(logged, 'new')

  function trigger(purpose: string, timing: string, body: string): TriggerDefinition {
    const name = logged.triggerName(purpose)
    return { name, create: `create trigger if not exists ${name} ${timing} begin ${body} end` }
  }

  const keyChanged = `${oldKey} <> ${newKey}`
  const bodies = bodiesByEvent(logged, { oldKey, newKey, keyChanged, fromNothing: '' })
  const triggers = Object.entries(bodies).map(([event, body]) =>
    trigger(event, `after ${event} on ${table}`, body),
  )
  if (!keyColumns.length) return triggers

  // INSERT OR REPLACE fires no trigger for the row that it replaces.
  const hasSameKey = keyColumns.map(column => `${column} = new.${column}`).join(' and ')
  const onReplace = trigger(
    'replace',
    `before insert on ${table} when exists (select 1 from ${table} where ${hasSameKey})`,
    `${INSERT_CHANGE} values (${label}, 'u', ${newKey});`,
  )
  return [...triggers, onReplace]
}

export function mysqlTriggers(logged: LoggedTable): TriggerDefinition[] {
  const { table } = logged
  const oldKey = mysqlKey(logged, 'old')
  const newKey = mysqlKey(logged, 'new')

  // The keys are compared as bytes, since a collation may ignore a change of case.
  const keyChanged = `cast(${oldKey} as binary) <> cast(${newKey} as binary)`
  const bodies = bodiesByEvent(logged, { oldKey, newKey, keyChanged, fromNothing: ' from dual' })

  return Object.entries(bodies).map(([event, body]) => {
    const name = logged.triggerName(event)
    const timing = `after ${event} on ${table} for each row`
    return { name, create: `create trigger if not exists ${name} ${timing} begin ${body} end` }
  })
}

/** A row's key as a JSON list of texts. */
export function sqliteKey({ keyColumns }: LoggedTable, row: string): string {
  return jsonList(keyColumns.map(column => `cast(${row}.${column} as text)`))
}

export function mysqlKey({ keyColumns }: LoggedTable, row: string): string {
  return jsonList(keyColumns.map(column => mysqlText(`${row}.${column}`)))
}

export function mysqlText(expression: string): string {
  return `cast(${expression} as char character set utf8mb4)`
}

function bodiesByEvent(
  logged: LoggedTable,
  { oldKey, newKey, keyChanged, fromNothing }: KeySql,
): Record<'insert' | 'update' | 'delete', string> {
  const { label, keyColumns } = logged
  if (!keyColumns.length) {
    const reset = `${recordReset(logged)};`
    return { insert: reset, update: reset, delete: reset }
  }

  const record = (op: string, key: string): string =>
    `${INSERT_CHANGE} values (${label}, ${op}, ${key});`

  // An update that changes the key is recorded as a delete and an insert.
  const oldKeyIfChanged = `select ${label}, 'd', ${oldKey}${fromNothing} where ${keyChanged}`
  const recordOldKey = `${INSERT_CHANGE} ${oldKeyIfChanged};`
  const recordNewKey = record(`case when ${keyChanged} then 'i' else 'u' end`, newKey)
  return {
    insert: record(`'i'`, newKey),
    update: `${recordOldKey} ${recordNewKey}`,
    delete: record(`'d'`, oldKey),
  }
}

function jsonList(expressions: string[]): string {
  return `json_array(${expressions.join(', ')})`
}
