import { StoreError } from '../errors'
import type { Collection } from './catalog'

/** Refuses a write to a collection that has no primary key. */
export function checkWritable({ name, key }: Collection): void {
  if (key.length) return
  throw new StoreError(
    'read_only',
    `Collection "${name}" has no primary key, so it is read-only. Add one to write to it.`,
  )
}
