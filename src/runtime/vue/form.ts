import { computed, getCurrentInstance, onMounted, reactive, ref, shallowRef, toRaw, watch } from 'vue'
import type { Engine } from '../client/engine'
import type { Write } from '../client/mutations/row-write'
import { fieldOfIssue, type Validator } from '../model/arguments'
import { type Collection, isRecord, pick, type Row } from '../model/catalog'
import { fieldError, type FieldIssue, StoreError } from '../model/errors'
import { copyValue, sameValue } from '../model/values'
import { useQuery } from './query'
import type { FormOptions as TypedOptions } from './form-types'

export type FormOptions = TypedOptions<Row>

/** It is called when a form first needs them, so that an app without forms never loads them. */
export type LoadValidators = (collection: string) => Promise<Record<'insert' | 'update', Validator>>

interface Subject {
  engine: Engine
  collection: Collection
  loadValidators: LoadValidators
}

export function createForm(subject: Subject, options: FormOptions): object {
  const { fields } = subject.collection
  // A copy of the schema's constant defaults that are plain JSON, so that a checkbox starts as the row will.
  const constants = [...fields.values()].flatMap(({ name, type, default: value }) => value === undefined || !['text', 'integer', 'real', 'boolean'].includes(type) ? [] : [[name, value]])
  return useForm(subject, 'insert', options, () => ({ ...Object.fromEntries(constants), ...options.defaultValues?.() }), values => ({ type: 'create', item: values }))
}

export async function updateForm(subject: Subject, key: unknown, options: FormOptions): Promise<object> {
  const { engine, collection } = subject
  const query = useQuery(engine, collection, q => q.first(isRecord(key) && !('key' in key) ? { key } : key), true)
  const fields = [...collection.fields.values()].filter(field => !field.generated)
  let last: Row = {}
  // A row that has been deleted keeps its last values here, and submitting tells that it is gone.
  const row = computed(() => last = query.data.value as Row | null ?? last)
  const form = useForm(subject, 'update', options, () => pick(row.value, fields), (values, seen) => ({ type: 'update', key: row.value, item: values, seen }))
  await query
  if (!query.data.value) {
    query.stop()
    throw query.error.value ?? new StoreError('row_not_found', `Collection "${collection.name}" has no row with that key, so there is nothing to edit.`)
  }
  form.$reset()
  return Object.assign(form, options.defaultValues?.())
}

/** `source` gives the values that the person has not touched. It is followed for as long as the form is open. */
function useForm({ engine, collection, loadValidators }: Subject, kind: 'insert' | 'update', options: FormOptions, source: () => Row, toWrite: (values: Row, seen: Row) => Write): Row & { $reset: () => void } {
  /** For each field, the value that the person started from. */
  const seen = shallowRef<Row>({})
  const issues = shallowRef<FieldIssue[]>([])
  /** What the server has said against some values. Each stands until its field is changed. */
  const refused = shallowRef<(FieldIssue & { value: unknown })[]>([])
  const [isValid, isSubmitted, loading] = [ref(false), ref(false), ref(false)]
  const error = shallowRef<StoreError | null>(null)
  const listeners = new Set<(row: Row) => unknown>()
  let submitting: Promise<Row> | undefined

  const values = (): Row => Object.fromEntries(Object.keys(form).filter(name => !name.startsWith('$')).map(name => [name, copyValue(form[name])]))
  const changed = (): Row => Object.fromEntries(Object.entries(values()).filter(([name, value]) => !sameValue(value, seen.value[name])))
  const toSend = (): Row => kind === 'insert' ? values() : changed()

  async function validate(): Promise<FieldIssue[]> {
    const [all, sent] = [values(), toSend()]
    // If they cannot be loaded, as when offline, the server still validates.
    const generated = await loadValidators(collection.name).then(validators => validators[kind], () => undefined)
    const verdicts = await Promise.all([generated?.['~standard'].validate(pick(sent, [...collection.fields.values()])), options.schema?.['~standard'].validate(all)])
    const found = verdicts.flatMap(verdict => verdict?.issues ?? []).map(issue => ({ field: fieldOfIssue(issue).split('.')[0]!, message: issue.message })).filter(({ field }) => !options.omit?.includes(field))
    if (sameValue(all, values())) [issues.value, isValid.value] = [found, !found.length]
    return found
  }

  function reset(): void {
    const fresh = seen.value = source()
    for (const name of Object.keys(values())) if (!(name in fresh)) Reflect.deleteProperty(form, name)
    Object.assign(form, copyValue(fresh))
    ;[error.value, refused.value, isSubmitted.value] = [null, [], false]
  }

  async function submit(): Promise<Row> {
    ;[loading.value, isSubmitted.value, error.value] = [true, true, null]
    const [all, sent, base] = [values(), toSend(), seen.value]
    try {
      const found = await validate()
      if (found.length) throw fieldError('invalid_body', collection.name, found)
      const row = await engine.write(collection, toWrite(sent, base), options)
      // What the person has typed meanwhile stays.
      const typed = Object.entries(values()).filter(([name, value]) => !sameValue(value, all[name]))
      if (options.resetOnSuccess ?? true) reset()
      Object.assign(form, Object.fromEntries(typed))
      for (const listener of listeners) listener(row)
      return row
    }
    catch (thrown) {
      error.value = thrown as StoreError
      refused.value = (Object(error.value.data).issues as FieldIssue[] | undefined ?? []).map(issue => ({ ...issue, value: all[issue.field] }))
      // The form has the data and shows the reason.
      engine.parts.offline?.dismiss(error.value)
      throw thrown
    }
    finally {
      loading.value = false
      submitting = undefined
    }
  }

  const form: Row = reactive(Object.defineProperties({}, Object.fromEntries(Object.entries({
    $submit: () => () => submitting ??= submit(),
    $reset: () => reset,
    $hasChanges: () => () => Object.keys(changed()).length > 0,
    $onSuccess: () => (listener: (row: Row) => unknown) => listeners.add(listener) && { off: () => void listeners.delete(listener) },
    $loading: () => loading.value,
    $error: () => error.value,
    $valid: () => isValid.value,
    $changedProps: () => Object.fromEntries(Object.entries(changed()).map(([name, value]) => [name, [value, seen.value[name]]])),
    $errors: () => Object.fromEntries([
      ...issues.value.filter(({ field }) => isSubmitted.value || field in changed()),
      ...refused.value.filter(({ field, value }) => sameValue(value, form[field])),
    ].reverse().map(({ field, message }) => [field, message])),
  }).map(([name, get]) => [name, { get, configurable: true }]))))

  reset()
  if (engine.isServer) return form as never
  watch(() => kind === 'update' && source(), (fresh) => {
    const touched = Object.keys(changed())
    const untouched = Object.entries(fresh).filter(([name]) => !touched.includes(name))
    seen.value = { ...seen.value, ...Object.fromEntries(untouched) }
    for (const [name, value] of untouched) if (!sameValue(toRaw(form)[name], value)) form[name] = copyValue(value)
  }, { flush: 'sync' })
  // After hydration, since the server has rendered the form as not validated yet.
  const start = (): unknown => watch(values, validate, { immediate: true })
  if (getCurrentInstance()) onMounted(start)
  else start()
  return form as never
}
