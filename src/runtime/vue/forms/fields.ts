import { shallowRef } from 'vue'
import type { Row } from '../../model/schema/catalog'
import { copyValue, sameValue } from '../../model/values/values'
import type { FormDefinition } from './types'
import { fromInput, readInput, toInput } from './values'

export function mapFields(row: Row, convert: (value: unknown, name: string) => unknown): Row {
  const entries = Object.entries(row)
  return Object.fromEntries(entries.map(([name, value]) => [name, convert(value, name)]))
}

/** The entries of `row` that `other` does not have. */
export function difference(row: Row, other: Row): Row {
  const entries = Object.entries(row)
  return Object.fromEntries(entries.filter(([name, value]) => !sameValue(value, other[name])))
}

/** The fields of a form: what its inputs hold, what that means, and what has changed. */
export interface FormFields {
  /** For each field, the value that the person started from. */
  initial: { value: Row }
  /** The columns' values for what the inputs hold. */
  values: (inputs?: Row) => Row
  /** Those of the values that the person has changed. */
  changes: (values?: Row) => Row
  /** What a submit sends of the values. */
  itemOf: (values: Row) => Row
  /** Puts columns' values into the inputs. */
  show: (values: Row) => void
}

/** `form` is the reactive object, whose enumerable properties are the fields. */
export function useFields(form: Row, { collection, kind, options }: FormDefinition): FormFields {
  const { fields } = collection
  const initial = shallowRef<Row>({})

  function values(inputs = form): Row {
    return mapFields(inputs, (input, name) => {
      return fromInput(fields.get(name), copyValue(input), initial.value[name])
    })
  }

  function changes(all = values()): Row {
    return difference(all, initial.value)
  }

  function itemOf(all: Row): Row {
    if (kind === 'update') return options.pickOnlyChanged === false ? { ...all } : changes(all)
    return mapFields(all, (value, name) => {
      const field = fields.get(name)
      if (!field) return value
      // The app's `defaultValues` have not been read yet, and may be text such as ''.
      const read = readInput(field, value)
      // A field that is left out gets the column's default, or is reported as missing.
      return field.nullable ? read : (read ?? undefined)
    })
  }

  function show(row: Row): void {
    for (const name in row) form[name] = toInput(fields.get(name), row[name])
  }

  return { initial, values, changes, itemOf, show }
}
