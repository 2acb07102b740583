/** Gives a relation for the equalities that join two tables in the app's SQL. */
import type { Collection, Field, Relation } from '../../../../model/schema/catalog'

/** A field of the source, and the field of the target that equals it. */
export type FieldPair = [from: Field, to: Field]

/** The relations of each source by `nameOf`, so that equal joins get the same object. */
const relationsBySource = new WeakMap<Collection, Map<string, Relation>>()

/** The schema's relation if it has one, and otherwise one that is made up. */
export function relationFor(source: Collection, target: Collection, pairs: FieldPair[]): Relation {
  const relations = relationsOf(source)
  const name = nameOf(target, pairs)
  const known = relations.get(name)
  if (known) return known

  const from = pairs.map(([field]) => field)
  const to = pairs.map(([, field]) => field)
  const many = !target.key.every(field => to.includes(field))
  const relation = { name, source, target, from, to, many }
  relations.set(name, relation)
  return relation
}

/** Whether the database makes sure that the row which a relation points at exists. */
export function isForeignKey(relation: Relation): boolean {
  const name = nameOf(relation.target, pairsOf(relation))
  return relation.source.foreignKeys.some(key => nameOf(key.target, pairsOf(key)) === name)
}

function relationsOf(source: Collection): Map<string, Relation> {
  let relations = relationsBySource.get(source)
  if (!relations) {
    const plain = [...source.relations.values()].filter(({ through, where }) => !through && !where)
    relations = new Map(plain.map(each => [nameOf(each.target, pairsOf(each)), each]))
    relationsBySource.set(source, relations)
  }
  return relations
}

function pairsOf({ from, to }: Relation): (Field | undefined)[][] {
  return from.map((field, position) => [field, to[position]])
}

/** The id of a filter has only a relation's name, so the name says all that the relation joins. */
function nameOf(target: Collection, pairs: (Field | undefined)[][]): string {
  const equalities = pairs.map(pair => pair.map(field => field?.name))
  return JSON.stringify([target.name, ...equalities.sort()])
}
