import type { ZodObject, ZodOptional, ZodType } from 'zod'
import { config, rules } from '#rstore-drizzle/validators'
import type { AppSchema } from '../model/schema/app-schema'
import { type Catalog, collectionOf, createCatalog } from '../model/schema/catalog'
import { createValidatorSet, type ValidatorSet } from './validator-set'

/** The zod schema of an object, in which the members that may be `undefined` are optional. */
type ObjectOf<TValues> = ZodObject<{
  [TField in keyof TValues]-?: undefined extends TValues[TField]
    ? ZodOptional<ZodType<TValues[TField]>>
    : ZodType<TValues[TField]>
}>

/** The zod schemas of one collection. They take values in the types that Drizzle uses. */
export type ValidatorsOf<TTypes> = TTypes extends { row: infer TRow; insert: infer TInsert }
  ? {
      /** A whole row, as it is read. The app's rules do not apply. */
      select: ObjectOf<TRow>
      /** What `create` takes. */
      insert: ObjectOf<TInsert>
      /** What `update` takes: every field is optional. */
      update: ObjectOf<Partial<TInsert>>
    }
  : never

// Both are created at the first call.
let catalog: Catalog | undefined
let validatorsOf: ValidatorSet | undefined

/**
 * Returns a collection's zod schemas, with the rules of `defineValidators`. They are the ones that
 * the server checks writes with.
 *
 * @example
 * ```ts
 * const { insert } = useValidators('todos')
 * const { success, error } = insert.safeParse({ title: '' })
 * ```
 */
export function useValidators<TName extends keyof AppSchema>(
  name: TName,
): ValidatorsOf<AppSchema[TName]> {
  catalog ??= createCatalog(config.manifest)
  validatorsOf ??= createValidatorSet(catalog, rules)
  return validatorsOf(collectionOf(catalog, name)) as ValidatorsOf<AppSchema[TName]>
}
