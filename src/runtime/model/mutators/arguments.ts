/** Validates arguments through Standard Schema, which zod, Valibot and others implement. */
import { StoreError } from '../errors'

interface Issue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

type ValidationResult<TOutput> =
  { readonly value: TOutput; readonly issues?: undefined } | { readonly issues: readonly Issue[] }

/** A validator of any library that implements Standard Schema, such as zod. */
export interface Validator<TInput = unknown, TOutput = TInput> {
  readonly '~standard': {
    readonly validate: (
      value: unknown,
    ) => ValidationResult<TOutput> | Promise<ValidationResult<TOutput>>
    readonly types?: { readonly input: TInput; readonly output: TOutput } | undefined
  }
}

/** An issue's path as text, such as `address.city`. It is empty for the value as a whole. */
export function fieldOfIssue({ path = [] }: Issue): string {
  return path.map(step => String(typeof step === 'object' ? step.key : step)).join('.')
}

/**
 * Validates the arguments of a mutator or a named query, and returns the validator's output.
 * Without a validator, the arguments are dropped.
 */
export async function parseArguments(
  name: string,
  validator: Validator | undefined,
  args: unknown,
): Promise<unknown> {
  const result = await validator?.['~standard'].validate(args)
  if (!result?.issues) return result?.value

  const issues = result.issues.map(issue => ({
    field: fieldOfIssue(issue),
    message: issue.message,
  }))
  const texts = issues.map(({ field, message }) => (field ? `"${field}": ${message}` : message))
  throw new StoreError(
    'invalid_arguments',
    `The arguments of "${name}" are not valid: ${texts.join('; ')}.`,
    { data: { issues } },
  )
}
