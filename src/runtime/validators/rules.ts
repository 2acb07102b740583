import type { ZodType } from 'zod'
import type { AppSchema } from '../model/schema/app-schema'

/**
 * The app's rules, by collection and field. A rule is a zod schema that a value has to pass after
 * its column's own checks. A rule never sees NULL.
 */
export type FieldRules<TSchema> = {
  [TName in keyof TSchema]?: TSchema[TName] extends { row: infer TRow }
    ? { [TField in keyof TRow]?: ZodType<NonNullable<TRow[TField]>> }
    : never
}

/** `FieldRules` for any schema. */
export type AnyFieldRules = Record<string, Record<string, ZodType | undefined> | undefined>

/**
 * Adds rules to the validators that are derived from the schema. The server checks every create and
 * update against them, and writes each rule's output. Rules must be synchronous. Make the result
 * the default export of `shared/store-validators.ts`.
 *
 * @example
 * ```ts
 * export default defineValidators({
 *   todos: { title: z.string().trim().min(1, 'cannot be empty') },
 * })
 * ```
 */
export function defineValidators(rules: FieldRules<AppSchema>): FieldRules<AppSchema> {
  return rules
}
