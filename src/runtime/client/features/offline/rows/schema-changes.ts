/** Stored rows outlive the build that wrote them. This file deals with a changed schema. */
import { defined } from '../../../../model/assert'
import type { Collection, Row } from '../../../../model/schema/catalog'
import { hasKey } from '../../../../model/values/keys'
import { defaultsOf, shownValues } from '../../../mutations/draft'

const FNV_PRIME = 16777619

/** A short hash of a collection's key and fields. It is stored with each row, so keep it stable. */
export function shapeOf(collection: Collection): string {
  const description = JSON.stringify([
    collection.key.map(({ name }) => name),
    [...collection.fields.values()].map(({ name, type, nullable }) => [name, type, nullable]),
  ])

  let hash = 0
  for (const character of description) {
    const code = defined(character.codePointAt(0), 'Expected a character to have a code point')
    hash = Math.imul(hash ^ code, FNV_PRIME)
  }
  return (hash >>> 0).toString(36)
}

/** Adapts a row of another schema, if each present field has a valid value in it or a default. */
export function fitToSchema(collection: Collection, row: Row): Row | undefined {
  const values = shownValues(collection, row)
  const fitted = { ...defaultsOf(collection, Date.now()), ...values }
  const hasEveryField = [...collection.fields.keys()].every(name =>
    row[name] === undefined ? name in fitted : name in values,
  )
  return hasKey(collection, values) && hasEveryField ? fitted : undefined
}
