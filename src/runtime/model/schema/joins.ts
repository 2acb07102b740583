import type { Collection, Field } from './catalog'

/** Whether a field is part of the collection's key, or points at other rows. */
export function joinsRows({ key, foreignKeys, relations }: Collection, field: Field): boolean {
  const joins = [...foreignKeys, ...relations.values()]
  return key.includes(field) || joins.some(({ from }) => from.includes(field))
}
