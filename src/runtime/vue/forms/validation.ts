import { fieldOfIssue, type Validator } from '../../model/mutators/arguments'
import { pick, type Row } from '../../model/schema/catalog'
import type { FieldIssue } from '../../model/errors'
import type { FormDefinition } from './types'

/** Fields whose input `formInput` could not read. Each holds an error in place of a value. */
export function unreadInputs(values: Row): FieldIssue[] {
  return Object.entries(values).flatMap(([field, value]) => {
    return value instanceof Error ? { field, message: value.message } : []
  })
}

/** The generated validator checks the `item` to be sent, and the app's schema all the values. */
export async function findIssues(
  { collection, loadValidators, kind, options }: FormDefinition,
  values: Row,
  item?: Row,
): Promise<FieldIssue[]> {
  // If the validators cannot be loaded, as when offline, the server still validates.
  const generated = item && (await loadValidators(collection.name).catch(() => undefined))
  const columns = pick({ ...item }, [...collection.fields.values()])
  const columnIssues = await issuesOf(generated?.[kind], columns)
  for (const issue of columnIssues) {
    if (columns[issue.field] === null) issue.message = 'is required'
  }
  const appIssues = await issuesOf(options.schema, { ...values, ...item })
  return [...columnIssues, ...appIssues].filter(({ field }) => !options.omit?.includes(field))
}

async function issuesOf(validator: Validator | undefined, values: Row): Promise<FieldIssue[]> {
  const result = await validator?.['~standard'].validate(values)
  return (result?.issues ?? []).map(issue => {
    const [field = ''] = fieldOfIssue(issue).split('.')
    return { field, message: issue.message }
  })
}
