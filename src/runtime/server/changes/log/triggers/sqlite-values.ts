/**
 * The triggers that record values on SQLite.
 *
 * SQLite refuses to drop a column that a trigger names as `old.column`. So these read the row from
 * its table, inside a query that has a stand-in for each column. Once a column has been renamed or
 * dropped, its name resolves to the stand-in, and its value is left out. It follows that the state
 * before a write has to be read by a `before` trigger.
 */
import type { Part } from '../../../db/installation/installer'
import { INSERT_CHANGE } from '../tables'
import { sqliteKey } from './inline'
import { columnOf, type LoggedTable } from './logged-table'
import {
  MAX_TEXT_LENGTH,
  recordedFields,
  statePieces,
  valuesLabel,
  valueTrigger,
} from './recorded-values'

type RowName = 'old' | 'new'

export function sqliteValueParts(tables: LoggedTable[]): Part[] {
  return tables.filter(({ keyColumns }) => keyColumns.length).flatMap(triggersOf)
}

function triggersOf(logged: LoggedTable): Part[] {
  const { table } = logged

  function trigger(timing: string, row: RowName, sides: string): Part {
    const entry = `'[' || ${sqliteKey(logged, row)} || ',' || ${sides} || ']'`
    const record = `${INSERT_CHANGE} select ${valuesLabel(logged)}, 'v', ${entry}`
    const source = `(${selectState(logged, row)}) where state is not null`
    return valueTrigger(logged, `${timing} begin ${record} from ${source}; end`)
  }

  const asBefore = `state || ',null'`
  const asAfter = `'null,' || state`
  const isReplacing = `exists (select 1 from ${table} where ${hasKeyOf(logged, 'new')})`
  return [
    trigger(`after insert on ${table}`, 'new', asAfter),
    trigger(`before update on ${table}`, 'old', asBefore),
    trigger(`after update on ${table}`, 'new', asAfter),
    trigger(`before delete on ${table}`, 'old', asBefore),
    // The key entry for a row that may be replaced is that of an update, which has two states.
    trigger(`before insert on ${table} when ${isReplacing}`, 'new', `state || ',' || state`),
  ]
}

/** Selects the JSON of the stored row as `state`. */
function selectState(logged: LoggedTable, row: RowName): string {
  const { source, table } = logged
  const state = statePieces(source, field => jsonOf(columnOf(logged, field))).join(' || ')
  const standIns = recordedFields(source).map(field => `x'' as ${columnOf(logged, field)}`)

  // Through `*`, a rename of a column does not reach into the trigger.
  const stored = `select * from ${table} where ${hasKeyOf(logged, row)}`
  // The limit keeps SQLite from working the state out again for each use.
  return `select (select ${state} from (${stored})) as state from (select ${standIns.join(', ')}) limit 1`
}

function jsonOf(column: string): string {
  const isShort = `typeof(${column}) in ('integer', 'text') and length(${column}) <= ${MAX_TEXT_LENGTH}`
  const asText = `json_quote(cast(${column} as text))`
  return `case when ${column} is null then 'null' when ${isShort} then ${asText} else '0' end`
}

function hasKeyOf({ keyColumns }: LoggedTable, row: RowName): string {
  return keyColumns.map(column => `${column} = ${row}.${column}`).join(' and ')
}
