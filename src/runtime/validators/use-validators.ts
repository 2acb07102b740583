import type { ZodObject, ZodOptional, ZodType } from 'zod'
import { config, rules } from '#rstore-drizzle/validators'
import type { AppSchema } from '../model/schema/app-schema'
import { collectionOf, createCatalog } from '../model/schema/catalog'
import { createValidatorSet, type ValidatorSet } from './validator-set'

type ObjectOf<TValues> = ZodObject<{
  [TField in keyof TValues]-?: undefined extends TValues[TField]
    ? ZodOptional<ZodType<TValues[TField]>>
    : ZodType<TValues[TField]>
}>

/** The zod schemas of one collection. They take values in the types that Drizzle uses. */
export type ValidatorsOf<TTypes> = TTypes extends { row: infer TRow; insert: infer TInsert }
  ? { select: ObjectOf<TRow>; insert: ObjectOf<TInsert>; update: ObjectOf<Partial<TInsert>> }
  : never

let find: ((name: unknown) => ReturnType<ValidatorSet>) | undefined

/** The validators that the server checks a collection's writes with. */
export function useValidators<TName extends keyof AppSchema>(
  name: TName,
): ValidatorsOf<AppSchema[TName]> {
  if (!find) {
    const catalog = createCatalog(config.manifest)
    const validatorsOf = createValidatorSet(catalog, rules)
    find = name => validatorsOf(collectionOf(catalog, name))
  }
  return find(name) as ValidatorsOf<AppSchema[TName]>
}
