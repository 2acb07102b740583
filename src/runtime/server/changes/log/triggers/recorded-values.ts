/** Which of a row's values the triggers put in a value entry. */
import type { Field } from '../../../../model/schema/catalog'
import { joinsRows } from '../../../../model/schema/joins'
import { type Part, quoteText } from '../../../db/installation/installer'
import { VALUES_PREFIX } from '../tables'
import { columnOf, digestOf, isReadableAsText, type LoggedTable } from './logged-table'

/** A text with more characters is left out. Rules do not tell rows apart by such a text. */
export const MAX_TEXT_LENGTH = 100

/** Each field adds to the cost of every write, and to the length of a trigger, which D1 limits. */
const MAX_FIELDS = 40

/** The names of values that should not outlive their row. `logins` is one of an account's. */
const SECRET_NAME =
  /passw|pwd|secret|token|credential|salt|hash(?:ed|$)|(?:api|access|private).?key|^logins$/i

/** The fields that a rule or a subscription may well pick rows by. */
export function recordedFields(logged: LoggedTable): Field[] {
  const { source } = logged
  const recordable = [...source.fields.values()].filter(
    field =>
      (field.type === 'boolean' || isReadableAsText(field)) &&
      !isSecret(logged, field) &&
      hasUsableNames(logged, field),
  )
  const joining = recordable.filter(field => joinsRows(source, field))
  const others = recordable.filter(field => !joining.includes(field))
  return [...joining, ...others].slice(0, MAX_FIELDS)
}

function isSecret(logged: LoggedTable, field: Field): boolean {
  // A field such as `tokenId` only points at a secret.
  if (joinsRows(logged.source, field) && /id$/i.test(field.name)) return false
  return SECRET_NAME.test(field.name) || SECRET_NAME.test(columnName(logged, field))
}

function hasUsableNames(logged: LoggedTable, field: Field): boolean {
  // What a backslash means in a literal depends on MySQL's mode.
  if (field.dialect === 'mysql') return !JSON.stringify(field.name).includes('\\')
  // SQLite gives a subquery's column another name than these.
  if (field.dialect === 'sqlite') return !/^(?:true|false)$/i.test(columnName(logged, field))
  return true
}

function columnName(logged: LoggedTable, field: Field): string {
  return columnOf(logged, field).slice(1, -1)
}

/** The name under which a table's value entries are filed, as an SQL literal. */
export function valuesLabel({ collection }: LoggedTable): string {
  return quoteText(VALUES_PREFIX + collection)
}

/**
 * The pieces of SQL that make up a state's JSON, when they are joined as text. `jsonOf` gives the
 * expression for one field's value: a JSON text, `null`, or `0` if the value is left out.
 */
export function statePieces(logged: LoggedTable, jsonOf: (field: Field) => string): string[] {
  const members = recordedFields(logged).flatMap((field, position) => {
    const opening = position ? ',' : '{'
    return [quoteText(`${opening}${JSON.stringify(field.name)}:`), jsonOf(field)]
  })
  return [...members, members.length ? `'}'` : `'{}'`]
}

/** A trigger that records values, on SQLite or MySQL. `definition` is all that follows its name. */
export function valueTrigger({ collection }: LoggedTable, definition: string): Part {
  const name = `_rstore_values_${digestOf(definition)}`
  const statements = [`create trigger if not exists ${name} ${definition}`]
  return { name, collection, statements, isOptional: true }
}
