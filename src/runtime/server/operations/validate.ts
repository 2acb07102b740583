import type { ZodObject } from 'zod'
import type { Collection, Row } from '../../model/catalog'
import { fieldError, type FieldIssue } from '../../model/errors'
import { rankOf } from '../../model/ordering'
import type { ValidatorSet } from '../../validators/validator-set'

export function validateInsert(validatorsOf: ValidatorSet, collection: Collection, body: Row): Row {
  return validate(collection, validatorsOf(collection).insert, body, [])
}

/** The fields to set. The body may repeat the row's key, as a spread row does, but not change it. */
export function validateUpdate(validatorsOf: ValidatorSet, collection: Collection, key: Row, body: Row): Row {
  const issues = collection.key
    .filter(field => body[field.name] !== undefined && rankOf(field, body[field.name]) !== rankOf(field, key[field.name]))
    .map(({ name }) => ({ field: name, message: 'is part of the key, and cannot be changed' }))
  const patch = Object.fromEntries(Object.entries(body).filter(([name]) => !Object.hasOwn(key, name)))
  return validate(collection, validatorsOf(collection).update, patch, issues)
}

function validate(collection: Collection, validator: ZodObject, body: Row, issues: FieldIssue[]): Row {
  const given = Object.entries(body).filter(([, value]) => value !== undefined)
  const isField = ([name]: [string, unknown]): boolean => collection.fields.has(name)
  // With no prototype, a field named like one of Object's members is absent when it is not given.
  const { data, error } = validator.safeParse(Object.assign(Object.create(null), Object.fromEntries(given.filter(isField))))
  issues = [
    ...issues,
    ...error?.issues.map(({ path, message }) => ({ field: String(path[0]), message })) ?? [],
    ...given.filter(entry => !isField(entry)).map(([name]) => ({ field: name, message: 'is not a field' })),
  ]
  if (issues.length) throw fieldError('invalid_body', collection.name, issues)
  return data!
}
