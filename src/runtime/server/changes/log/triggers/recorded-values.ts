/** Which of a row's values the triggers put in a value entry. */
import type { Collection, Field } from '../../../../model/schema/catalog'
import { joinsRows } from '../../../../model/schema/joins'
import { type Part, quoteText } from '../../../db/installation/installer'
import { VALUES_PREFIX } from '../tables'
import { digestOf, isReadableAsText, type LoggedTable } from './logged-table'

/** A text with more characters is left out. Rules do not tell rows apart by such a text. */
export const MAX_TEXT_LENGTH = 100

/** SQLite limits the depth of an expression, and each field adds to that. */
const MAX_FIELDS = 40

/** The names of fields that should not outlive their row. `logins` is one of an account's. */
const SECRET_NAME = /passw|secret|token|hash$|^logins$/i

/** The fields that a rule or a subscription may well pick rows by. */
export function recordedFields(collection: Collection): Field[] {
  const readable = [...collection.fields.values()].filter(
    field => field.type === 'boolean' || isReadableAsText(field),
  )
  const joining = readable.filter(field => joinsRows(collection, field))
  const others = readable.filter(field => !joining.includes(field) && !SECRET_NAME.test(field.name))
  return [...joining, ...others].slice(0, MAX_FIELDS)
}

/** The name under which a table's value entries are filed, as an SQL literal. */
export function valuesLabel({ collection }: LoggedTable): string {
  return quoteText(VALUES_PREFIX + collection)
}

/**
 * The pieces of SQL that make up a state's JSON, when they are joined as text. `jsonOf` gives the
 * expression for one field's value: a JSON text, `null`, or `0` if the value is left out.
 */
export function statePieces(collection: Collection, jsonOf: (field: Field) => string): string[] {
  const members = recordedFields(collection).flatMap((field, position) => {
    const opening = position ? ',' : '{'
    return [quoteText(`${opening}${JSON.stringify(field.name)}:`), jsonOf(field)]
  })
  return [...members, `'}'`]
}

/** A trigger that records values, on SQLite or MySQL. `definition` is all that follows its name. */
export function valueTrigger({ collection }: LoggedTable, definition: string): Part {
  const name = `_rstore_values_${digestOf(definition)}`
  const statements = [`create trigger if not exists ${name} ${definition}`]
  return { name, collection, statements, isOptional: true }
}
