import type { ZodType } from 'zod'
import type { AppSchema } from '../model/schema/app-schema'

/** By collection and field, a zod schema that a value has to pass beside those of its column. It never sees NULL. */
export type FieldRules<TSchema> = {
  [TName in keyof TSchema]?: TSchema[TName] extends { row: infer TRow }
    ? { [TField in keyof TRow]?: ZodType<NonNullable<TRow[TField]>> }
    : never
}

export type AnyFieldRules = Record<string, Record<string, ZodType | undefined> | undefined>

/** Tightens the generated validators. It is the default export of `shared/store-validators.ts`. */
export function defineValidators(rules: FieldRules<AppSchema>): FieldRules<AppSchema> {
  return rules
}
