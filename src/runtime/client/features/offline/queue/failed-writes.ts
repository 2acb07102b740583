import type { Catalog, Row } from '../../../../model/schema/catalog'
import { StoreError } from '../../../../model/errors'
import { decodeRow, untag } from '../../../../model/values/values'
import type { Failure } from './mutation-store'
import type { FailedWrite } from '../types'
import type { UserStore } from '../user-store'

const described = new WeakMap<Failure, FailedWrite>()

/** A stored failure as the app sees it. */
export function describeFailure(
  catalog: Catalog,
  { mutationStore: { failures }, queue }: UserStore,
  failure: Failure,
): FailedWrite {
  const {
    message,
    message: { id, time, writes = [], mutator },
    error,
  } = failure
  const decode = (name: string, row: Row | undefined): Row | undefined =>
    row && catalog.has(name) ? decodeRow(catalog.get(name)!, row) : row
  if (!described.has(failure)) {
    described.set(failure, {
      id,
      time: new Date(time),
      error: StoreError.from(error),
      writes: writes.map(({ type, collection, key, item }) => ({
        type,
        collection,
        key: decode(collection, key),
        item: decode(collection, item),
      })),
      mutator: mutator && { name: mutator.name, args: untag(mutator.args) },
      discard: () => failures.set(id, undefined),
      async retry() {
        if (failures.values.get(id) !== failure) return
        failures.set(id, undefined)
        await queue.retry(message).promise.catch(error => {
          // It may have failed before it was stored.
          if (!failures.values.has(id)) failures.set(id, failure)
          throw error
        })
      },
    })
  }
  return described.get(failure)!
}
