/**
 * The triggers that record values on MySQL.
 *
 * MySQL lets a column be renamed or dropped while a trigger names it, and would then fail every
 * write. So each trigger has a handler that ends it quietly, and the change has no values.
 *
 * A cascade fires no trigger. So before a row is deleted, its trigger records the rows that the
 * delete is about to reach.
 */
import type { Cascade, Collection, Field } from '../../../../model/schema/catalog'
import { defined } from '../../../../model/assert'
import type { Part } from '../../../db/installation/installer'
import { INSERT_CHANGE } from '../tables'
import { mysqlKey, mysqlText } from './inline'
import { columnOf, type LoggedTable } from './logged-table'
import { MAX_TEXT_LENGTH, statePieces, valuesLabel, valueTrigger } from './recorded-values'

/** A handler for all errors would hide a deadlock, and with it a rollback. */
const HANDLED_ERRORS = {
  noSuchColumnOrTable: [1054, 1146],
  noRightToRead: [1142, 1143],
  tableUsedByStatement: [1442],
  bytesThatAreNoText: [1300, 1366, 1977, 3854],
  mixedCollations: [1267, 1270, 1271],
  unsuitableType: [4078, 4079],
}

const ERROR_LIST = Object.values(HANDLED_ERRORS).flat().join(', ')
const HANDLER = `declare exit handler for ${ERROR_LIST} begin end`

/** With more ways than this from a table to others, a delete's cascades are not recorded. */
const MAX_CASCADE_PATHS = 100
/**
 * InnoDB refuses a delete that would cascade further, so a cycle need not be followed past this.
 */
const MAX_CASCADE_DEPTH = 15

const NULL = `'null'`
const LEFT_OUT = `'0'`
const NO_STATE = NULL

/** The tables whose changes are logged by key. */
type KeyedTables = Map<Collection, LoggedTable>

export function mysqlValueParts(tables: LoggedTable[]): Part[] {
  const keyed = tables.filter(({ keyColumns }) => keyColumns.length)
  const byCollection = new Map(keyed.map(logged => [logged.source, logged]))
  return keyed.flatMap(logged => triggersOf(logged, byCollection))
}

function triggersOf(logged: LoggedTable, tables: KeyedTables): Part[] {
  const trigger = (timing: string, statements: string[]): Part =>
    valueTrigger(logged, `${timing} on ${logged.table} for each row ${block(statements)}`)

  const label = valuesLabel(logged)
  const before = entryText(logged, 'old', stateOf(logged, 'old'), NO_STATE)
  const after = entryText(logged, 'new', NO_STATE, stateOf(logged, 'new'))

  // The row's own entry is an `x` only if all of its cascades have been recorded.
  const paths = cascadePaths(logged.source, tables)
  const cascades = paths?.map(path => recordCascade(logged, path, paths, tables))
  return [
    trigger('after insert', [HANDLER, `${INSERT_CHANGE} values (${label}, 'v', ${after})`]),
    trigger('after update', [
      HANDLER,
      `${INSERT_CHANGE} values (${label}, 'v', ${before}), (${label}, 'v', ${after})`,
    ]),
    trigger('before delete', [
      `declare kind char(1) default 'v'`,
      HANDLER,
      ...(cascades ? [block([HANDLER, ...cascades, `set kind = 'x'`])] : []),
      `${INSERT_CHANGE} values (${label}, kind, ${before})`,
    ]),
  ]
}

function block(statements: string[]): string {
  return `begin ${statements.map(statement => `${statement};`).join(' ')} end`
}

/** The text of a value entry. */
function entryText(logged: LoggedTable, row: string, before: string, after: string): string {
  return `concat('[', ${mysqlKey(logged, row)}, ',', ${before}, ',', ${after}, ']')`
}

/** The JSON of a row. `replaced` has the JSON for the fields that are not to be read from it. */
function stateOf(logged: LoggedTable, row: string, replaced?: Map<Field, string>): string {
  const pieces = statePieces(
    logged,
    field => replaced?.get(field) ?? jsonOf(field, `${row}.${columnOf(logged, field)}`),
  )
  return pieces.join(', ')
}

function jsonOf(field: Field, column: string): string {
  const conditions = [`char_length(${column}) <= ${MAX_TEXT_LENGTH}`]
  // A cast would cut or alter bytes that are no text, or give NULL for them.
  if (field.type === 'text' && !field.format) conditions.push(`charset(${column}) <> 'binary'`)

  const asText = `case when ${conditions.join(' and ')} then json_quote(${mysqlText(column)}) end`
  return `case when ${column} is null then ${NULL} else coalesce(${asText}, ${LEFT_OUT}) end`
}

/**
 * Each chain of foreign keys that a delete follows from a collection. `undefined` if there are too
 * many, or if one leads to a table that is not logged by key.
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

    const goesOn = action === 'cascade' && path.length < MAX_CASCADE_DEPTH
    if (goesOn) paths.push(...onDelete(source).map(next => [...path, next]))
  }
  return paths
}

/** The block that records the rows at the end of one path. */
function recordCascade(
  deleted: LoggedTable,
  path: Cascade[],
  allPaths: Cascade[][],
  tables: KeyedTables,
): string {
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
  const step = lastStep(path)
  const after =
    step.action === 'cascade' ? NO_STATE : stateOf(logged, row, clearedBy(step, allPaths))
  const text = entryText(logged, row, stateOf(logged, row), after)

  // The cascade will lock these rows anyway. Shared locks before that could lead to a deadlock, but
  // a trigger may take no others in its own table.
  const readsOwnTable = path.some(({ source }) => source === deleted.source)
  const lock = readsOwnTable ? 'lock in share mode' : 'for update'
  const rows = `${sources.join(' straight_join ')} where ${joins.join(' and ')} ${lock}`

  const record = `${INSERT_CHANGE} values (${valuesLabel(logged)}, 'c', entry)`

  // On MariaDB, INSERT ... SELECT would lock the inbox's ids until the app's statement ends. That
  // would hold up every other write, and fail one that has locked any of these rows.
  return block([
    'declare entry longtext character set utf8mb4',
    `declare entries cursor for select ${text} from ${rows}`,
    'declare exit handler for not found begin end',
    'open entries',
    `loop fetch entries into entry; ${record}; end loop`,
  ])
}

/** The JSON of the fields that a SET NULL changes, or that may change along with those. */
function clearedBy({ source, from }: Cascade, allPaths: Cascade[][]): Map<Field, string> {
  const mayBeCleared = allPaths
    .map(lastStep)
    .filter(step => step.source === source && step.action === 'set null')
    .flatMap(step => step.from)
  const generated = [...source.fields.values()].filter(field => field.generated)

  const replaced = new Map<Field, string>()
  for (const field of [...mayBeCleared, ...generated]) replaced.set(field, LEFT_OUT)
  for (const field of from) replaced.set(field, NULL)
  return replaced
}

function lastStep(path: Cascade[]): Cascade {
  return defined(path.at(-1), 'Expected a path to have a step')
}
