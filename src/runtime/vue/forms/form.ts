import { computed, shallowRef } from 'vue'
import { type Collection, type Field, isRecord, pick, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { useForm } from './state'
import type { FormOptions as TypedOptions, FormSubject } from './types'
import { isList, toInput } from './values'
import { useQuery } from '../query'
import { forms } from '../store'

export type { LoadValidators } from './types'
export type FormOptions = TypedOptions<Row>

const OPTIONS = [
  'defaultValues',
  'schema',
  'omit',
  'transformData',
  'pickOnlyChanged',
  'resetOnSuccess',
  'validateOnSubmit',
  'optimistic',
  'batch',
]

/** The options of a read that say which row is meant. */
const SELECTORS = ['key', 'where', 'filter', 'sort', 'orderBy', 'params']

/** Overrides the options of a read that could hide a row from a read by its key. */
const NO_SEARCH = { where: undefined, filter: undefined, offset: undefined, pageIndex: undefined }

export function createForm(subject: FormSubject, options: FormOptions = {}): object {
  const start: Row = {}
  for (const field of subject.collection.fields.values()) {
    if (field.generated) continue
    const value = startingValue(field, options)
    if (toInput(field, value) !== undefined) start[field.name] = value
  }
  return useForm({
    ...subject,
    kind: 'insert',
    options: checkOptions(options),
    source: () => ({ ...start, ...options.defaultValues?.() }),
    toWrite: item => ({ type: 'create', item }),
  })
}

/** What a create form sends for a field that the person leaves alone. */
function startingValue(field: Field, { omit }: FormOptions): unknown {
  if (field.nullable || field.hasDefault || omit?.includes(field.name)) {
    return ['text', 'integer', 'real', 'boolean'].includes(field.type) ? field.default : undefined
  }
  // An unchecked checkbox is a value, not a missing one.
  if (field.type === 'boolean') return false
  return isList(field) ? [] : undefined
}

export async function updateForm(
  subject: FormSubject,
  keyOrOptions: unknown,
  options: FormOptions = {},
): Promise<object> {
  const { deps, collection } = subject
  const { optimistic, ...find } = findOptionsOf(collection, keyOrOptions)
  const formOptions = checkOptions({ optimistic, ...options } as FormOptions)
  const request = shallowRef(find)
  const query = useQuery(deps, collection, q => q.first(request.value), true)
  // A row that has been deleted keeps its last values here, and a submit reports that it is gone.
  const row = computed<Row>(last => (query.data.value as Row | null) ?? last ?? {})
  const names = [...collection.fields.values(), ...collection.relations.values()] as Field[]
  const fields = names.filter(field => !field.generated)
  const form = useForm({
    ...subject,
    kind: 'update',
    options: formOptions,
    source: () => pick(row.value, fields),
    toWrite: (item, seen) => ({ type: 'update', key: row.value, item, seen }),
  })

  await query
  if (!query.data.value) {
    query.stop()
    const message = `Collection "${collection.name}" has no such row, so there is nothing to edit.`
    throw query.error.value ?? new StoreError('row_not_found', message)
  }
  // The form stays with this row, also when another one becomes the first that matches.
  request.value = {
    ...find,
    ...NO_SEARCH,
    params: { ...(find.params as Row), ...NO_SEARCH },
    key: pick(row.value, collection.key),
  }
  form.$reset()
  return Object.assign(form, options.defaultValues?.())
}

/** Whatever does not clearly select a row is taken as a key, so that a mistake is refused. */
function findOptionsOf(collection: Collection, given: unknown): Row {
  if (!isRecord(given)) return { key: given }
  const otherNames = Object.keys(given).filter(name => !SELECTORS.includes(name))
  const isRow = otherNames.some(name => collection.fields.has(name))
  const selectsRow = SELECTORS.some(name => (given[name] ?? null) !== null)
  return selectsRow && !isRow ? given : { key: given }
}

function checkOptions(options: FormOptions): FormOptions {
  const unknown = Object.keys(options).find(name => !OPTIONS.includes(name))
  if (unknown) throw new TypeError(`A form has no option "${unknown}". Use ${OPTIONS.join(', ')}.`)
  return { ...options }
}

/** Forms are a lazy part of the store. */
export function provideForms(): void {
  forms.provide({ createForm, updateForm })
}
