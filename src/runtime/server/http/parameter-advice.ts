/** Recognises parameters that are misspelled or come from another API, and says what to write. */
import type { Collection } from '../../model/schema/catalog'
import { QUERY_OPTIONS } from '../../model/queries/query'

export const LIST_OPTIONS = [...QUERY_OPTIONS, 'aggregate']

/** What other APIs call these options, in the form that `simplify` returns. */
const SYNONYMS: [names: string[], advice: string][] = [
  [['sort', 'sortby', 'order', 'ordering'], 'Use "orderBy", as in orderBy=id.desc'],
  [['filter', 'filters'], 'Use "where", or a field\'s name for an equal value'],
  [['q', 'search'], 'Use "where" with the operator "ilike"'],
  [['page', 'pageindex', 'pagesize', 'perpage'], 'Use "limit" and "offset"'],
  [['skip'], 'Use "offset"'],
  [['take', 'top'], 'Use "limit"'],
  [['fields', 'select'], 'Use "columns", as in columns=id,title'],
  [['expand', 'embed', 'populate', 'includes'], 'Use "include"'],
  [['groupby'], 'Use "groupBy" within "aggregate"'],
]

/** An operator or a path after a name: `views[gt]`, `author.name`, `views>`, `views_gte`. */
const SUFFIX = /[[.<>!].*|__?(?:eq|ne|gte?|lte?|in|like|contains)$/s

/** Removes the differences between `orderBy`, `order_by` and `$orderby`. */
function simplify(name: string): string {
  return name.toLowerCase().replace(/[_$-]/g, '')
}

/** What to write in place of a parameter that was evidently meant as an option or a field. */
export function adviceFor(collection: Collection, name: string): string | undefined {
  const stem = name.replace(SUFFIX, '')
  const matchesStem = (candidate: string): boolean => simplify(candidate) === simplify(stem)

  const field = [...collection.fields.keys()].find(matchesStem)
  if (field && stem === name) return `The field is spelled "${field}"`
  if (field) return `Use "where" for this condition on "${field}"`

  const relation = [...collection.relations.keys()].find(matchesStem)
  if (relation && stem !== name) return `Use "where" with the operator "exists" on "${relation}"`

  const option = LIST_OPTIONS.find(matchesStem)
  if (option === name) return 'That option does not apply to this operation, so leave it out'
  if (option && stem === name) return `Use "${option}"`
  if (option) return `Give "${option}" as one parameter, in JSON`

  const [, advice] = SYNONYMS.find(([names]) => names.some(matchesStem)) ?? []
  return advice
}

/** Whether the parameter looks like an attempt to select rows. */
export function isFilter(collection: Collection, name: string): boolean {
  const stem = simplify(name.replace(SUFFIX, ''))
  const names = ['where', 'keys', 'filter', 'filters', ...collection.fields.keys()]
  return names.some(candidate => simplify(candidate) === stem)
}
