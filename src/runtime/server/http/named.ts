import type { Caller } from '../access/caller'
import type { NamedQueryContext } from '../operations/context'
import { readNamed, shapeOf } from '../operations/named-queries'
import { encodeResult } from './batch'
import { parseJson } from './input'

/** `<name>` gives the rows of a named query with their version, and `<name>/shape` what it reads. */
export async function handleNamedQuery(
  context: NamedQueryContext,
  caller: Caller,
  path: string,
  search: string,
): Promise<unknown> {
  const args = new URLSearchParams(search).get('args')
  const call = {
    name: path.replace(/\/shape$/, ''),
    args: args === null ? undefined : parseJson(args, 'The parameter "args"'),
  }
  if (call.name !== path) return shapeOf(context, caller, call)
  const [collection, outcome] = await readNamed(context, caller, call)
  // The client expects the relations under the names that the shape gives.
  return {
    rows: encodeResult(caller, collection, { ...outcome, includes: undefined }),
    version: outcome.version,
  }
}
