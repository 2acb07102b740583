import type { WriteOptions } from '../client/types/collection'
import type { Validator } from '../model/arguments'
import type { StoreError } from '../model/errors'

export interface FormOptions<TFields> extends WriteOptions {
  /** What the fields start with. */
  defaultValues?: () => Partial<TFields>
  /** A validator of all the fields, on top of the generated one. */
  schema?: Validator
  /** Fields that the form is not to validate, since a hook fills them in. */
  omit?: readonly (keyof TFields & string)[]
  /** Default: `true`. */
  resetOnSuccess?: boolean
}

/** What a form has beside its fields. None of it is enumerable. */
export interface FormMembers<TFields, TRow> {
  /** Validates and writes. It rejects with what `$error` then has. */
  readonly $submit: () => Promise<TRow>
  /** Drops what the person has changed. */
  readonly $reset: () => void
  readonly $loading: boolean
  /** Why the last submit failed. */
  readonly $error: StoreError | null
  /** What is wrong with each field that has been changed or submitted, by the validators or by the server. */
  readonly $errors: { readonly [TName in keyof TFields]?: string }
  /** It is `false` until the validators have loaded. */
  readonly $valid: boolean
  readonly $hasChanges: () => boolean
  /** For each changed field, its new and its old value. */
  readonly $changedProps: { readonly [TName in keyof TFields]?: [TFields[TName], TFields[TName]] }
  readonly $onSuccess: (listener: (row: TRow) => unknown) => { off: () => void }
}

/** Reactive fields, for `v-model`. */
export type Form<TFields, TRow> = TFields & FormMembers<TFields, TRow>
