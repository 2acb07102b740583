import type { Caller } from '../access/caller'
import type { NamedQueryContext } from '../operations/context'
import { readNamed, shapeOf } from '../operations/named-queries'
import { encodeResult } from './encode-result'
import { parseJson } from './input'

/**
 * The route of named queries. The path `<name>` returns a query's rows with their version, and
 * `<name>/shape` a description of what it reads.
 */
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
  const wantsShape = call.name !== path
  if (wantsShape) return shapeOf(context, caller, call)

  const { collection, page } = await readNamed(context, caller, call)
  // Without `includes`, the relations keep the names that they have in the shape.
  const rows = encodeResult(caller, collection, { ...page, includes: undefined })
  return { rows, version: page.version }
}
