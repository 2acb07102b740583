/**
 * The triggers that record values on SQLite.
 *
 * SQLite refuses to drop a column that a trigger names as `old.column`. So these read the row from
 * its table, inside a query that has a stand-in for each column. Once a column has been renamed or
 * dropped, its name resolves to the stand-in, and its value is left out. It follows that the state
 * before a write has to be read by a `before` trigger.
 */
import type { Part } from '../../../db/installation/installer'
import { INSERT_CHANGE, type ValueOp } from '../tables'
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

const MAX_TEXT_BYTES = 4 * MAX_TEXT_LENGTH

export function sqliteValueParts(tables: LoggedTable[]): Part[] {
  return tables.filter(({ keyColumns }) => keyColumns.length).flatMap(triggersOf)
}

function triggersOf(logged: LoggedTable): Part[] {
  const { table, keyColumns } = logged

  function trigger(timing: string, row: RowName, sides: string, op: ValueOp = 'v'): Part {
    const entry = `'[' || ${sqliteKey(logged, row)} || ',' || ${sides} || ']'`
    const record = `${INSERT_CHANGE} select ${valuesLabel(logged)}, '${op}', ${entry}`
    const source = `(${selectState(logged, row)}) where state is not null`
    return valueTrigger(logged, `${timing} begin ${record} from ${source}; end`)
  }

  const asBefore = `state || ',null'`
  const asAfter = `'null,' || state`
  const asBoth = `state || ',' || state`
  const isReplacing = `exists (${selectStored(logged, 'new')})`
  const changesKey = keyColumns.map(column => `old.${column} is not new.${column}`).join(' or ')
  const takesKey = `of ${keyColumns.join(', ')} on ${table} when (${changesKey}) and ${isReplacing}`
  return [
    trigger(`after insert on ${table}`, 'new', asAfter),
    trigger(`before update on ${table}`, 'old', asBefore),
    trigger(`after update on ${table}`, 'new', asAfter),
    trigger(`before delete on ${table}`, 'old', asBefore),
    // The key entry for a row that may be replaced is that of an update, which has two states.
    trigger(`before insert on ${table} when ${isReplacing}`, 'new', asBoth),
    // UPDATE OR REPLACE fires no trigger for the row whose key it takes.
    trigger(`before update ${takesKey}`, 'new', asBoth, 'c'),
  ]
}

/** Selects the JSON of the stored row as `state`. */
function selectState(logged: LoggedTable, row: RowName): string {
  const state = concatenate(statePieces(logged, field => jsonOf(columnOf(logged, field))))
  const standIns = recordedFields(logged).map(field => `x'' as ${columnOf(logged, field)}`)
  const stored = selectStored(logged, row)
  const outer = `select ${standIns.join(', ') || 'null'}`

  // The limit keeps SQLite from working the state out again for each use.
  return `select (select ${state} from (${stored})) as state from (${outer}) limit 1`
}

/** Joins texts by halves, since D1 fails a statement with an expression that is 100 levels deep. */
function concatenate(pieces: string[]): string {
  if (pieces.length <= 2) return pieces.join(' || ')

  const middle = Math.ceil(pieces.length / 2)
  return `(${concatenate(pieces.slice(0, middle))}) || (${concatenate(pieces.slice(middle))})`
}

function jsonOf(column: string): string {
  const isShort = [
    `typeof(${column}) in ('integer', 'text')`,
    `length(${column}) <= ${MAX_TEXT_LENGTH}`,
    // The length of a text is counted only up to a NUL.
    `length(cast(${column} as blob)) <= ${MAX_TEXT_BYTES}`,
  ].join(' and ')
  // After a mere cast, the JSON of a generated column would not be quoted.
  const asText = `json_quote(${column} || '')`
  return `case when ${column} is null then 'null' when ${isShort} then ${asText} else '0' end`
}

/**
 * Through `*`, a rename of a column does not reach into the trigger. The alias is for a table that
 * is itself named `old` or `new`.
 */
function selectStored({ table, keyColumns }: LoggedTable, row: RowName): string {
  const hasKey = keyColumns.map(column => `${column} = ${row}.${column}`).join(' and ')
  return `select * from ${table} as found where ${hasKey}`
}
