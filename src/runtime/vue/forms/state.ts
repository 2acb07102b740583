import { getCurrentInstance, onMounted, reactive, shallowRef, watch } from 'vue'
import type { Validator } from '../../model/mutators/arguments'
import type { Row } from '../../model/schema/catalog'
import { fieldError, type FieldIssue, type StoreError } from '../../model/errors'
import { copyValue, sameValue } from '../../model/values/values'
import { findPeer } from '../../client/features/peers'
import { writeOne } from '../../client/mutations/writes'
import { difference, mapFields, useFields } from './fields'
import type { FormDefinition, FormEvent } from './types'
import { findIssues, unreadInputs } from './validation'

/** What each open form was made from, for `formInput`. */
export const definitions = new WeakMap<object, FormDefinition>()

function createEvent(): [on: FormEvent<unknown>, emit: (payload: unknown) => void] {
  const listeners = new Set<(payload: unknown) => unknown>()
  const on: FormEvent<unknown> = listener => {
    listeners.add(listener)
    return { off: () => listeners.delete(listener) }
  }
  return [on, payload => listeners.forEach(listener => listener(payload))]
}

/** Makes the reactive object that the app gets. */
export function useForm(definition: FormDefinition): Row & { $reset: () => unknown } {
  const { deps, collection, kind, options, source, toWrite } = definition
  const { transformData, resetOnSuccess = true, validateOnSubmit = true } = options

  /** What is wrong with the present values. It is `undefined` until they are first validated. */
  const issues = shallowRef<FieldIssue[]>()
  /** Why the last submit was refused. Each issue stands until its field is changed. */
  const refusals = shallowRef<(FieldIssue & { input: unknown })[]>([])
  const error = shallowRef<StoreError | null>(null)
  const isSubmitted = shallowRef(false)
  const loading = shallowRef(false)
  let submitting: Promise<Row> | undefined

  const [$onSuccess, emitSuccess] = createEvent()
  const [$onError, emitError] = createEvent()
  const [$onChange, emitChange] = createEvent()
  const schema = { '~standard': { version: 1, vendor: 'nuxt-drizzle-store', validate } }

  // `reactive` unwraps the refs.
  const members = {
    $submit,
    $save: $submit,
    $reset: async () => reset(),
    $hasChanges: () => Object.keys(changes()).length > 0,
    $onSuccess,
    $onSaved: $onSuccess,
    $onError,
    $onChange,
    $loading: loading,
    $error: error,
    get $valid() {
      return issues.value?.length === 0
    },
    get $changedProps() {
      return withOldValues(changes())
    },
    get $errors() {
      const changed = changes()
      const shown = [
        ...(issues.value ?? []).filter(({ field }) => isSubmitted.value || field in changed),
        ...refusals.value.filter(({ field, input }) => sameValue(input, form[field])),
      ]
      // A field's first issue wins.
      return Object.fromEntries(shown.reverse().map(({ field, message }) => [field, message]))
    },
    get $schema(): object {
      return schema
    },
    set $schema(validator) {
      options.schema = validator as Validator
    },
  }
  for (const name in members) Object.defineProperty(members, name, { enumerable: false })
  const form: Row & { $reset: () => unknown } = reactive(members)
  const { initial, values, changes, itemOf, show } = useFields(form, definition)

  /** A call during a submit joins that submit, so a double click writes once. */
  function $submit(): Promise<Row> {
    submitting ??= submit().finally(() => {
      submitting = undefined
    })
    return submitting
  }

  function withOldValues(changed: Row): Row {
    return mapFields(changed, (value, name) => [value, initial.value[name]])
  }

  async function issuesOf(all: Row): Promise<FieldIssue[]> {
    // What `transformData` will send is not known before the submit.
    const item = transformData ? undefined : itemOf(all)
    return [...unreadInputs(all), ...(await findIssues(definition, all, item))]
  }

  async function validate(state: Row): Promise<object> {
    const value = values(state)
    const found = (await issuesOf(value)).map(({ field, message }) => ({ path: [field], message }))
    return found.length ? { issues: found } : { value }
  }

  async function updateIssues(): Promise<void> {
    const all = values()
    const found = await issuesOf(all)
    if (sameValue(all, values())) issues.value = found
  }

  function refuse(found: FieldIssue[]): void {
    if (found.length) throw fieldError('invalid_body', collection.name, found)
  }

  function reset(): void {
    initial.value = source()
    for (const name in form) {
      if (!(name in initial.value)) Reflect.deleteProperty(form, name)
    }
    show(initial.value)
    error.value = null
    refusals.value = []
    isSubmitted.value = false
  }

  async function submit(): Promise<Row> {
    loading.value = true
    isSubmitted.value = true
    error.value = null
    refusals.value = []
    const submitted = copyValue(form) as Row
    const all = values()
    const seen = initial.value
    try {
      refuse(unreadInputs(all))
      const data = copyValue(itemOf(all)) as Row
      const item = transformData ? transformData(data) : data
      if (validateOnSubmit) refuse(await findIssues(definition, all, item))
      const row = await writeOne(deps, collection, toWrite(item, seen), options)

      const typedMeanwhile = difference(form, submitted)
      if (resetOnSuccess) reset()
      else if (kind === 'update') initial.value = { ...initial.value, ...difference(all, seen) }
      Object.assign(form, typedMeanwhile)
      emitSuccess(row)
      return row
    } catch (thrown) {
      error.value = thrown as StoreError
      const found: FieldIssue[] = Object(error.value.data).issues ?? []
      refusals.value = found.map(issue => ({ ...issue, input: submitted[issue.field] }))
      // The form still has the data and shows the reason, so the offline queue need not keep them.
      findPeer(deps.extensions, 'offline')?.dismiss(error.value)
      emitError(thrown)
      throw thrown
    } finally {
      loading.value = false
    }
  }

  /** Takes in other people's changes to the fields that this person has not changed. */
  function follow(row: Row): void {
    const changed = changes()
    const fresh = difference(row, initial.value)
    for (const name in changed) Reflect.deleteProperty(fresh, name)
    initial.value = { ...initial.value, ...fresh }
    show(fresh)
  }

  function onInput(changed: Row, before: Row): void {
    for (const [name, input] of Object.entries(form)) {
      // A date that the app has assigned needs its own `toString` too.
      const isPlainDate = input instanceof Date && !Object.hasOwn(input, 'toString')
      if (isPlainDate && collection.fields.has(name)) show({ [name]: input })
    }
    const recent = difference(changed, before)
    if (Object.keys(recent).length) emitChange(withOldValues(recent))
  }

  definitions.set(form, definition)
  reset()
  if (deps.isServer) return form

  if (kind === 'update') watch(source, follow, { flush: 'sync' })
  watch(() => changes(), onInput)
  // After hydration, since the server has rendered the form as not validated yet.
  const startValidating = (): unknown => watch(() => values(), updateIssues, { immediate: true })
  if (getCurrentInstance()) onMounted(startValidating)
  else startValidating()
  return form
}
