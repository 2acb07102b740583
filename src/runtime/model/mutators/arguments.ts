import { StoreError } from '../errors'

interface Issue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

type Verdict<TOutput> =
  { readonly value: TOutput; readonly issues?: undefined } | { readonly issues: readonly Issue[] }

/** A validator of any library that implements Standard Schema, such as zod. */
export interface Validator<TInput = unknown, TOutput = TInput> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<TOutput> | Promise<Verdict<TOutput>>
    readonly types?: { readonly input: TInput; readonly output: TOutput } | undefined
  }
}

export function fieldOfIssue({ path = [] }: Issue): string {
  return path.map(step => String(typeof step === 'object' ? step.key : step)).join('.')
}

/** The arguments of a mutator or a named query as its validator gives them. One that has no validator gets none. */
export async function parseArguments(
  name: string,
  validator: Validator | undefined,
  args: unknown,
): Promise<unknown> {
  const verdict = await validator?.['~standard'].validate(args)
  if (!verdict?.issues) return verdict?.value
  const issues = verdict.issues.map(issue => ({
    field: fieldOfIssue(issue),
    message: issue.message,
  }))
  throw new StoreError(
    'invalid_arguments',
    `The arguments of "${name}" are not valid: ${issues.map(({ field, message }) => (field ? `"${field}": ${message}` : message)).join('; ')}.`,
    { data: { issues } },
  )
}
