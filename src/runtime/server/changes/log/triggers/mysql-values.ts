/**
 * The triggers that record values on MySQL.
 *
 * MySQL lets a column be renamed or dropped while a trigger names it, and would then fail every
 * write. So each trigger has a handler that ends it quietly, which leaves the change without values.
 *
 * A cascade fires no trigger. So before a row is deleted, its trigger records the rows that the
 * delete is about to reach.
 */
import type { Cascade, Collection, Field } from '../../../../model/schema/catalog'
import { defined } from '../../../../model/assert'
import type { Part } from '../../../db/installation/installer'
import { INSERT_CHANGE, type ValueOp } from '../tables'
import { mysqlKey, mysqlText } from './inline'
import { columnOf, type LoggedTable } from './logged-table'
import { MAX_TEXT_LENGTH, statePieces, valuesLabel, valueTrigger } from './recorded-values'

/**
 * No such column, no such table, a table that the statement itself is using, and three errors for
 * bytes that are no text. A handler for all errors would hide a deadlock, and with it a rollback.
 */
const HANDLER = 'declare exit handler for 1054, 1146, 1442, 1300, 1366, 3854 begin end;'

/** With more ways than this from a table to others, a delete's cascades are not recorded. */
const MAX_CASCADE_PATHS = 100

const NO_STATE = `'null'`

/** The tables whose changes are logged by key. */
type KeyedTables = Map<Collection, LoggedTable>

export function mysqlValueParts(tables: LoggedTable[]): Part[] {
  const keyed = tables.filter(({ keyColumns }) => keyColumns.length)
  const byCollection = new Map(keyed.map(logged => [logged.source, logged]))
  return keyed.flatMap(logged => triggersOf(logged, byCollection))
}

function triggersOf(logged: LoggedTable, tables: KeyedTables): Part[] {
  function trigger(timing: string, statements: string[]): Part {
    const body = statements.map(statement => `${statement};`).join(' ')
    return valueTrigger(
      logged,
      `${timing} on ${logged.table} for each row begin ${HANDLER} ${body} end`,
    )
  }

  const record = (...entries: string[]): string =>
    `${INSERT_CHANGE} values ${entries.map(entry => `(${entry})`).join(', ')}`
  const before = (op: ValueOp): string =>
    entryOf(logged, op, 'old', stateOf(logged, 'old'), NO_STATE)
  const after = entryOf(logged, 'v', 'new', NO_STATE, stateOf(logged, 'new'))

  // The row's own entry comes last, so it is there only if all of its cascades are.
  const paths = cascadePaths(logged.source, tables)
  const cascades = (paths ?? []).map(path => recordCascade(logged, path, tables))
  return [
    trigger('after insert', [record(after)]),
    trigger('after update', [record(before('v'), after)]),
    trigger('before delete', [...cascades, record(before(paths ? 'x' : 'v'))]),
  ]
}

/** The three columns of a value entry. */
function entryOf(
  logged: LoggedTable,
  op: ValueOp,
  row: string,
  before: string,
  after: string,
): string {
  const text = `concat('[', ${mysqlKey(logged, row)}, ',', ${before}, ',', ${after}, ']')`
  return `${valuesLabel(logged)}, '${op}', ${text}`
}

/** The JSON of a row, with NULL in the `cleared` fields. */
function stateOf(logged: LoggedTable, row: string, cleared: Field[] = []): string {
  const pieces = statePieces(logged.source, field => {
    if (cleared.includes(field)) return `'null'`

    const column = `${row}.${columnOf(logged, field)}`
    const isShort = `char_length(${column}) <= ${MAX_TEXT_LENGTH}`
    const asText = `json_quote(${mysqlText(column)})`
    return `case when ${column} is null then 'null' when ${isShort} then ${asText} else '0' end`
  })
  return pieces.join(', ')
}

/**
 * Each chain of foreign keys that a delete follows from a collection. `undefined` if there are too
 * many, as where a table refers to itself, or if one leads to a table that is not logged by key.
 */
function cascadePaths(start: Collection, tables: KeyedTables): Cascade[][] | undefined {
  const onDelete = ({ cascades }: Collection): Cascade[] =>
    cascades.filter(({ action }) => action !== 'on update')

  const paths = onDelete(start).map(cascade => [cascade])
  // The loop also visits the paths that it adds.
  for (const path of paths) {
    const { source, action } = lastStep(path)
    const isRecordable = tables.has(source) && action !== 'set default'
    if (!isRecordable || paths.length > MAX_CASCADE_PATHS) return undefined

    if (action === 'cascade') paths.push(...onDelete(source).map(next => [...path, next]))
  }
  return paths
}

/** The statement that records the rows at the end of one path. */
function recordCascade(deleted: LoggedTable, path: Cascade[], tables: KeyedTables): string {
  const sources: string[] = []
  const joins: string[] = []
  let parent = { logged: deleted, row: 'old' }

  for (const { source, from, to } of path) {
    const logged = defined(tables.get(source), 'Expected a path to lead through logged tables')
    const row = `t${sources.length}`
    sources.push(`${logged.table} as ${row}`)
    for (const [position, field] of from.entries()) {
      const target = defined(to[position], 'Expected as many fields on both sides of a join')
      const parentColumn = `${parent.row}.${columnOf(parent.logged, target)}`
      joins.push(`${row}.${columnOf(logged, field)} = ${parentColumn}`)
    }
    parent = { logged, row }
  }

  const { logged, row } = parent
  const { action, from } = lastStep(path)
  const after = action === 'cascade' ? NO_STATE : stateOf(logged, row, from)
  const entry = entryOf(logged, 'c', row, stateOf(logged, row), after)

  // The cascade will lock these rows anyway. Shared locks before that could lead to a deadlock.
  const rows = `${sources.join(', ')} where ${joins.join(' and ')} for update`
  return `${INSERT_CHANGE} select ${entry} from ${rows}`
}

function lastStep(path: Cascade[]): Cascade {
  return defined(path.at(-1), 'Expected a path to have a step')
}
