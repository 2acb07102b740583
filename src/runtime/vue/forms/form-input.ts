import type { Field, Row } from '../../model/schema/catalog'
import { copyValue, sameValue } from '../../model/values/values'
import { type InputType, inputTypes, unreadInput } from './input-types'
import { definitions } from './state'
import type { FormMembers } from './types'
import { isInstant } from './values'

/** The types of input that suit a field's values. Any field may be a JSON column. */
export type InputTypeFor<TValue> = unknown extends TValue
  ? InputType | 'checkbox' | 'file'
  : | 'json'
    | (TValue extends Date | string ? 'date' | 'datetime-local' | 'month' | 'week' : never)
    | (TValue extends string ? 'time' : never)
    | (TValue extends number | bigint | string ? 'number' : never)
    | (TValue extends boolean | number ? 'checkbox' : never)
    | (TValue extends Uint8Array ? 'file' : never)

/** Attributes and listeners, for `v-bind`. */
export interface InputBindings {
  /** The input's type. JSON has none, so that it suits a `<textarea>`. */
  type?: string
  /** The field's value as the input's text. */
  value?: string
  /** The state of a checkbox. */
  checked?: boolean
  /** For a number: `1` if the column holds whole numbers, and otherwise `any`. */
  step?: string
  /** Tells Vue that the server leaves out a value which depends on the time zone. */
  'data-allow-mismatch'?: string
  /** Reads the input's text into the field. */
  onInput?: (event: Event) => void
  /** Reads a checkbox or a chosen file into the field. */
  onChange?: (event: Event) => void
}

/** The text in an element, and the value that the form got for it. */
interface Draft {
  text: string
  value: unknown
}

/** One input of one field. */
interface Binding {
  field: Field
  /** What the form holds now. */
  value: unknown
  /** The value from before the person changed the field. */
  original: () => unknown
  /** The element's own text, for as long as the form holds the value that came from it. */
  draftText: () => string | undefined
  set: (text: string, value: unknown) => void
}

const drafts = new WeakMap<object, Map<string, Draft>>()

/**
 * Binds an input to a field of a form, where `v-model` cannot show or read the column's value.
 *
 * @example
 * <input v-bind="formInput(form, 'dueAt', 'date')">
 * <textarea v-bind="formInput(form, 'settings', 'json')" />
 */
export function formInput<
  TForm extends { readonly $hasChanges: () => boolean },
  TName extends Exclude<keyof TForm, keyof FormMembers<object, object>> & string,
>(form: TForm, name: TName, type: InputTypeFor<TForm[TName]>): InputBindings {
  const definition = definitions.get(form)
  if (!definition) throw new TypeError('formInput takes a form from createForm or updateForm.')
  const { collection, deps } = definition
  const field = collection.fields.get(name)
  if (!field) throw new TypeError(`formInput: "${collection.name}" has no field "${name}".`)

  const suitable = suitableTypes(field)
  if (!suitable.includes(type)) {
    const cure = [...suitable.map(other => `"${other}"`), 'v-model'].join(' or ')
    throw new TypeError(`formInput: "${type}" does not suit the field "${name}". Use ${cure}.`)
  }

  const binding = bind(form, field, type)
  if (type === 'checkbox') return checkboxBindings(binding)
  if (type === 'file') return fileBindings(binding)
  const bindings = textBindings(binding, type as InputType)
  if (!isInstant(field)) return bindings
  // The server does not know the person's time zone, so the value is filled in on hydration.
  const value = deps.isServer ? undefined : bindings.value
  return { ...bindings, value, 'data-allow-mismatch': 'attribute' }
}

function suitableTypes(field: Field): string[] {
  const types = Object.entries(inputTypes).filter(([, { suits }]) => suits(field))
  const names = types.map(([name]) => name)
  if (field.type === 'boolean' || field.type === 'integer') names.push('checkbox')
  if (field.type === 'bytes') names.push('file')
  return names
}

function bind(form: Row, field: Field, type: string): Binding {
  const { name } = field
  const formDrafts = drafts.get(form) ?? new Map<string, Draft>()
  drafts.set(form, formDrafts)
  const draftKey = `${type} ${name}`
  return {
    field,
    value: form[name],
    original() {
      const change = (form.$changedProps as Record<string, unknown[]>)[name]
      return change ? change[1] : form[name]
    },
    draftText() {
      const draft = formDrafts.get(draftKey)
      return draft && sameValue(draft.value, form[name]) ? draft.text : undefined
    },
    set(text, value) {
      formDrafts.set(draftKey, { text, value })
      form[name] = value
    },
  }
}

function textBindings(binding: Binding, type: InputType): InputBindings {
  const { field } = binding
  const { attributes, show, read } = inputTypes[type]
  const textOf = (value: unknown): string => ((value ?? null) === null ? '' : show(field, value))

  function valueOf(text: string): unknown {
    // The input may show less than the value has, such as the day of an instant.
    const original = binding.original()
    if (text === textOf(original)) return copyValue(original)
    return text.trim() ? read(field, text) : null
  }

  return {
    ...attributes(field),
    value: binding.draftText() ?? textOf(binding.value),
    onInput(event) {
      const text = (event.target as HTMLInputElement).value
      binding.set(text, valueOf(text))
    },
  }
}

function checkboxBindings({ field, value, set }: Binding): InputBindings {
  return {
    type: 'checkbox',
    checked: Boolean(value),
    onChange(event) {
      const { checked } = event.target as HTMLInputElement
      set('', field.type === 'boolean' ? checked : Number(checked))
    },
  }
}

function fileBindings({ original, draftText, set }: Binding): InputBindings {
  async function onChange(event: Event): Promise<void> {
    const element = event.target as HTMLInputElement
    const file = element.files?.[0]
    if (!file) return set('', original())

    const path = element.value
    set(path, unreadInput('is still being read', path))
    const value = await file.arrayBuffer().then(
      buffer => new Uint8Array(buffer),
      () => unreadInput('could not be read, so choose the file again', path),
    )
    // The person may have chosen another file or reset the form meanwhile.
    if (element.files?.[0] === file && draftText() === path) set(path, value)
  }
  // A file input can only be set to '', which empties it after a reset.
  return { type: 'file', value: draftText() ?? '', onChange }
}
