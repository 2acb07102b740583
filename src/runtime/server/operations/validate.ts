import type { ZodObject } from 'zod'
import type { Collection, Field, Row } from '../../model/schema/catalog'
import { fieldError, type FieldIssue } from '../../model/errors'
import { rankOf } from '../../model/values/ordering'
import type { ValidatorSet } from '../../validators/validator-set'

export function validateInsert(validatorsOf: ValidatorSet, collection: Collection, body: Row): Row {
  return validate(collection, validatorsOf(collection).insert, body, [])
}

/** Returns the fields to set. The body may repeat the row's key, but may not change it. */
export function validateUpdate(
  validatorsOf: ValidatorSet,
  collection: Collection,
  key: Row,
  body: Row,
): Row {
  const isChanged = (field: Field): boolean =>
    body[field.name] !== undefined &&
    rankOf(field, body[field.name]) !== rankOf(field, key[field.name])
  const keyIssues = collection.key
    .filter(isChanged)
    .map(({ name }) => ({ field: name, message: 'is part of the key, and cannot be changed' }))

  const patch = Object.fromEntries(
    Object.entries(body).filter(([name]) => !Object.hasOwn(key, name)),
  )
  return validate(collection, validatorsOf(collection).update, patch, keyIssues)
}

/** Returns the valid values, or throws one error that lists every issue. */
function validate(
  collection: Collection,
  validator: ZodObject,
  body: Row,
  keyIssues: FieldIssue[],
): Row {
  // With no prototype, a field named like one of Object's members is absent when it is not given.
  const given: Row = Object.create(null)
  const nameIssues: FieldIssue[] = []
  for (const name of Object.keys(body)) {
    if (body[name] === undefined) continue
    if (collection.fields.has(name)) given[name] = body[name]
    else nameIssues.push({ field: name, message: 'is not a field' })
  }

  const parsed = validator.safeParse(given)
  if (parsed.success && !keyIssues.length && !nameIssues.length) return parsed.data

  const valueIssues = (parsed.error?.issues ?? []).map(({ path, message }) => ({
    field: String(path[0]),
    message,
  }))
  throw fieldError('invalid_body', collection.name, [...keyIssues, ...valueIssues, ...nameIssues])
}
