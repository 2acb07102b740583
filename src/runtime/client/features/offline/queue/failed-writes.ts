import { StoreError } from '../../../../model/errors'
import type { Catalog, Row } from '../../../../model/schema/catalog'
import { decodeRow, untag } from '../../../../model/values/values'
import type { Outbox } from '../../../mutations/pending-mutations'
import type { FailedWrite } from '../types'
import type { Failure, MutationStore } from './mutation-store'

type FailureStore = Pick<MutationStore, 'failures' | 'retry'>

/** The app gets the same object for a failure each time. */
const described = new WeakMap<Failure, FailedWrite>()

/** Gives the stored failures as the app sees them, in the order in which the writes were made. */
export function listFailedWrites(
  catalog: Catalog,
  store: FailureStore,
  outbox: Outbox,
): FailedWrite[] {
  const failures = [...store.failures.values.values()].sort((a, b) => a.order - b.order)
  return failures.map(failure => {
    const failedWrite = described.get(failure) ?? describe(catalog, store, outbox, failure)
    described.set(failure, failedWrite)
    return failedWrite
  })
}

function describe(
  catalog: Catalog,
  store: FailureStore,
  outbox: Outbox,
  failure: Failure,
): FailedWrite {
  const { failures } = store
  const { id, time, writes = [], mutator } = failure.message

  /** A row of a collection that has left the schema stays as JSON. */
  function decode(name: string, row: Row | undefined): Row | undefined {
    const collection = catalog.get(name)
    return row && collection ? decodeRow(collection, row) : row
  }

  return {
    id,
    time: new Date(time),
    error: StoreError.from(failure.error),
    writes: writes.map(({ type, collection, key, item }) => ({
      type,
      collection,
      key: decode(collection, key),
      item: decode(collection, item),
    })),
    mutator: mutator && { name: mutator.name, args: untag(mutator.args) },
    discard: () => failures.set(id, undefined),
    async retry() {
      // The failure has been retried or discarded already, perhaps in another tab.
      if (failures.get(id) !== failure) return
      failures.set(id, undefined)

      const mutation = store.retry(failure.message)
      outbox.add(mutation)
      await mutation.promise.catch(error => {
        // A mutation that fails before it is stored leaves no failure of its own.
        if (!failures.get(id)) failures.set(id, failure)
        throw error
      })
    },
  }
}
