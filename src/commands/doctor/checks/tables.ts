import { parseQuery } from '../../../runtime/model/queries/parse'
import { failure, type Patient, reasonOf, type Report } from '../check'
import { isDenial } from '../rights/access'

export async function checkTables({ backend }: Patient): Promise<Report> {
  const { database, catalog, limits } = backend
  const unreadable: string[] = []
  const denied: string[] = []

  for (const collection of catalog.values()) {
    const query = parseQuery(collection, {}, limits)
    const fields = [...collection.fields.values()]
    try {
      await database.select({ query, fields, take: 1 })
    } catch (error) {
      if (isDenial(error)) denied.push(collection.name)
      else unreadable.push(`${collection.name} (${reasonOf(error)})`)
    }
  }

  if (unreadable.length) {
    return failure(
      'The database does not match the schema. Run your migrations. ' +
        `These cannot be read: ${unreadable.join(', ')}`,
    )
  }
  if (denied.length) {
    return failure(`The database user may not read ${denied.join(', ')}. "Rights" has the fix.`)
  }
  return { text: 'all can be read' }
}
