import type { Write } from '../../client/mutations/row-write'
import type { FindOptions } from '../../client/types/options'
import type { ResultRow, WriteOptions } from '../../client/types/row'
import type { Validator } from '../../model/mutators/arguments'
import type { Collection, Row } from '../../model/schema/catalog'
import type { StoreError } from '../../model/errors'
import type { AnyKey, FieldsOf, InsertOf } from '../../model/schema/schema-types'
import type { Extensions } from '../../client/extensions'
import type { ReadDeps } from '../../client/queries/reads'
import type { WriteDeps } from '../../client/mutations/writes'

/** The options of `createForm` and `updateForm`. */
export interface FormOptions<TFields> extends WriteOptions {
  /** Returns the values that the fields start with. */
  defaultValues?: () => Partial<TFields>
  /** A validator of all the fields, on top of the generated one. */
  schema?: Validator
  /** Fields that the form is not to validate, since a hook fills them in. */
  omit?: readonly (keyof TFields & string)[]
  /** Gets the values that a submit is about to send, and returns what to validate and send. */
  transformData?: (data: Partial<TFields>) => Partial<TFields>
  /** With `false`, an update form sends all its fields. */
  pickOnlyChanged?: boolean
  /** Whether a successful submit resets the form. Default: `true`. */
  resetOnSuccess?: boolean
  /** With `false`, a submit leaves validation to the server. */
  validateOnSubmit?: boolean
}

/** Adds a listener, which `off` removes. */
export type FormEvent<TPayload> = (listener: (payload: TPayload) => unknown) => { off: () => void }

/** For each changed field, its new and its old value. */
export type FormChanges<TFields> = {
  readonly [TName in keyof TFields]?: [TFields[TName], TFields[TName]]
}

/** A Standard Schema, as form libraries take it. */
export type FormSchema<TFields> = Validator<TFields> & {
  readonly '~standard': { readonly version: 1; readonly vendor: string }
}

/** What a form has beside its fields. None of it is enumerable. */
export interface FormMembers<TFields, TRow> {
  /**
   * Validates the fields, writes them, and resolves with the row. A failure rejects, and is also in
   * `$error`. A call during a submit joins that submit.
   * @example <form @submit.prevent="form.$submit()">
   */
  readonly $submit: () => Promise<TRow>
  /** Drops what the person has changed, at once. */
  readonly $reset: () => Promise<void>
  /** Whether a submit is under way. */
  readonly $loading: boolean
  /** Why the last submit failed. Set it to `null` to dismiss it. */
  $error: StoreError | null
  /**
   * What is wrong with each field that has been changed or submitted.
   * @example <p v-if="form.$errors.title">{{ form.$errors.title }}</p>
   */
  readonly $errors: { readonly [TName in keyof TFields]?: string }
  /** Whether the fields pass validation. It is `false` until the validators have loaded. */
  readonly $valid: boolean
  /** The form's whole validation. Assigning to it replaces the `schema` option. */
  get $schema(): FormSchema<TFields>
  set $schema(schema: Validator)
  /** Returns whether any field differs from the value that it started with. */
  readonly $hasChanges: () => boolean
  /** For each changed field, its new and its old value. */
  readonly $changedProps: FormChanges<TFields>
  /**
   * Adds a listener that gets the row after each successful submit.
   * @example form.$onSuccess(todo => navigateTo(`/todos/${todo.id}`))
   */
  readonly $onSuccess: FormEvent<TRow>
  /** Adds a listener that gets the error of each failed submit. */
  readonly $onError: FormEvent<StoreError>
  /** Adds a listener that gets the entries of `$changedProps` that are new since its last call. */
  readonly $onChange: FormEvent<FormChanges<TFields>>
  /** @deprecated Use `$submit`. */
  readonly $save: () => Promise<TRow>
  /** @deprecated Use `$onSuccess`. */
  readonly $onSaved: FormEvent<TRow>
}

/** Reactive fields, for `v-model`. */
export type Form<TFields, TRow> = TFields & FormMembers<TFields, TRow>

/** A collection's `createForm`. */
export type CreateForm<TSchema, TName> = (
  options?: FormOptions<InsertOf<TSchema, TName>>,
) => Form<Partial<InsertOf<TSchema, TName>>, ResultRow<TSchema, TName>>

/** The options of the read that finds the row of an update form. */
type RowSelector<TSchema, TName> = FindOptions<TSchema, TName> & Pick<WriteOptions, 'optimistic'>

/** A collection's `updateForm`. */
export type UpdateForm<TSchema, TName> = (
  keyOrOptions: AnyKey<TSchema, TName> | RowSelector<TSchema, TName>,
  options?: FormOptions<FieldsOf<TSchema, TName>>,
) => Promise<Form<FieldsOf<TSchema, TName>, ResultRow<TSchema, TName>>>

/** Loads a collection's generated validators. An app without forms never calls it. */
export type LoadValidators = (collection: string) => Promise<Record<'insert' | 'update', Validator>>

interface FormDeps extends ReadDeps, WriteDeps {
  isServer: boolean
  extensions: Extensions
}

/** What a form writes to. */
export interface FormSubject {
  deps: FormDeps
  collection: Collection
  loadValidators: LoadValidators
}

/** All that sets one form apart from another. */
export interface FormDefinition extends FormSubject {
  kind: 'insert' | 'update'
  options: FormOptions<Row>
  /** The values that the form starts from. An update form follows them while it is open. */
  source: () => Row
  /** `seen` has the values that the person started from, for finding conflicts. */
  toWrite: (item: Row, seen: Row) => Write
}
