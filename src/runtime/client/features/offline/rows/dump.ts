/** The work behind `$sync.export()` and `$sync.import()`. */
import { chunks } from '../../../../model/chunks'
import { type Catalog, type Collection, collectionOf } from '../../../../model/schema/catalog'
import { encodeRow } from '../../../../model/values/values'
import type { Dump } from '../types'
import type { Replica } from './replica'

const ROWS_PER_WRITE = 1000

interface StoredRows {
  replicas: ReadonlyMap<Collection, Replica>
  save: () => Promise<unknown>
}

export function exportDump({ replicas }: StoredRows): Dump {
  const dump: Dump = {}
  for (const [collection, { entries, state }] of replicas) {
    dump[collection.name] = {
      rows: entries.flatMap(({ confirmed, isWhole }) =>
        confirmed && isWhole ? [encodeRow(collection, confirmed)] : [],
      ),
      checkpoint: state.isWhole ? state.checkpoint : undefined,
    }
  }
  return dump
}

export async function importDump(catalog: Catalog, stored: StoredRows, dump: Dump): Promise<void> {
  for (const [name, { rows, checkpoint }] of Object.entries(dump)) {
    const replica = stored.replicas.get(collectionOf(catalog, name))
    if (!replica) {
      throw new TypeError(
        `The rows of "${name}" are not stored on this device, so they cannot be imported.`,
      )
    }
    // A replica that has synced is newer, and the dump would bring back its deleted rows.
    if (replica.state.isWhole) continue

    // If the import is interrupted, this has the next sync read the collection from its start.
    replica.setState({ resume: checkpoint && { next: '', done: 0, checkpoint } })
    for (const chunk of chunks(rows, ROWS_PER_WRITE)) {
      replica.import(chunk)
      await stored.save()
    }
    replica.setState({ checkpoint, isWhole: !!checkpoint })
  }
  await stored.save()
}
