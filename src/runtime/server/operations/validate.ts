import type { ZodObject } from 'zod'
import type { Collection, Row } from '../../model/schema/catalog'
import { fieldError, type FieldIssue } from '../../model/errors'
import { rankOf } from '../../model/values/ordering'
import type { ValidatorSet } from '../../validators/validator-set'

export function validateInsert(validatorsOf: ValidatorSet, collection: Collection, body: Row): Row {
  return validate(collection, validatorsOf(collection).insert, body, [])
}

/** The fields to set. The body may repeat the row's key, as a spread row does, but not change it. */
export function validateUpdate(
  validatorsOf: ValidatorSet,
  collection: Collection,
  key: Row,
  body: Row,
): Row {
  const issues = collection.key
    .filter(
      field =>
        body[field.name] !== undefined &&
        rankOf(field, body[field.name]) !== rankOf(field, key[field.name]),
    )
    .map(({ name }) => ({ field: name, message: 'is part of the key, and cannot be changed' }))
  const patch = Object.fromEntries(
    Object.entries(body).filter(([name]) => !Object.hasOwn(key, name)),
  )
  return validate(collection, validatorsOf(collection).update, patch, issues)
}

function validate(
  collection: Collection,
  validator: ZodObject,
  body: Row,
  issues: FieldIssue[],
): Row {
  // With no prototype, a field named like one of Object's members is absent when it is not given.
  const given: Row = Object.create(null)
  const strays: FieldIssue[] = []
  for (const name of Object.keys(body)) {
    if (body[name] === undefined) continue
    if (collection.fields.has(name)) given[name] = body[name]
    else strays.push({ field: name, message: 'is not a field' })
  }
  const { data, error } = validator.safeParse(given)
  issues = [
    ...issues,
    ...(error?.issues.map(({ path, message }) => ({ field: String(path[0]), message })) ?? []),
    ...strays,
  ]
  if (issues.length) throw fieldError('invalid_body', collection.name, issues)
  return data!
}
