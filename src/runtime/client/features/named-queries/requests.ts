/** The two requests of a named query: for its shape, and for its rows if it is sealed. */
import {
  type NamedCall,
  type NamedQueryShape,
  QUERIES_PATH,
} from '../../../model/protocol/messages'
import { encodeSearch } from '../../../model/queries/query'
import type { Collection, Row } from '../../../model/schema/catalog'
import { decodeRow } from '../../../model/values/values'
import type { Remote } from '../../transport/remote'
import type { ViewSource } from '../../views/source'

export function requestShape(remote: Remote, call: NamedCall): Promise<NamedQueryShape> {
  return remote.call<NamedQueryShape>(pathOf(call, '/shape'))
}

/** A sealed collection has no route of its own, so a view reads its rows through the call. */
export function sealedSource(
  remote: Remote,
  call: NamedCall,
  collection: Collection,
): ViewSource['sealed'] {
  return {
    call,
    async read() {
      const { rows, version } = await remote.call<{ rows: Row[]; version: string }>(pathOf(call))
      return { rows: rows.map(row => decodeRow(collection, row)), version }
    },
  }
}

function pathOf({ name, args }: NamedCall, suffix = ''): string {
  const search = encodeSearch({ args: JSON.stringify(args) })
  return `${QUERIES_PATH}/${encodeURIComponent(name)}${suffix}${search}`
}
