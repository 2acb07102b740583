/**
 * Derives from a predicate the condition that it puts on the rows of one source. All that the
 * predicate says about other sources is left out, unless a join leads to them.
 */
import { allOf } from '../../../../model/conditions/compose'
import type { ParsedCondition } from '../../../../model/conditions/types'
import type { Collection, Field, Relation } from '../../../../model/schema/catalog'
import type { Predicate, Subquery } from './parser'
import { type FieldPair, isForeignKey, relationFor } from './relations'
import type { Source } from './scope'

/** The rows of a table that a subquery reads. No other row of it has an effect on the subquery. */
export interface RowsRead {
  collection: Collection
  condition?: ParsedCondition
  /** The fields that are read of them, if all of those are known. */
  fields?: Field[]
  /** They are reached through a foreign key, so a row that is new is not yet among them. */
  isReferenced?: boolean
}

/** Hears of each source that a join has led to. */
type Visitor = (source: Source, condition: ParsedCondition | undefined, via: Relation) => void

export class Derivation {
  /** A subquery is asked about each source around it, and would be so again for each level. */
  readonly #derived = new Map<Subquery, Map<Source, ParsedCondition | undefined>>()

  /** What the row of a source satisfies wherever the predicate is true. */
  conditionOn(source: Source, predicate: Predicate): ParsedCondition | undefined {
    switch (predicate.kind) {
      case 'test':
        return predicate.source === source ? predicate.test : undefined
      case 'join':
        return undefined
      case 'and':
        return allOf(...predicate.parts.map(part => this.conditionOn(source, part)))
      case 'or':
        return anyOf(predicate.parts.map(part => this.conditionOn(source, part)))
      case 'subquery':
        return this.#throughSubquery(source, predicate)
    }
  }

  /**
   * The conditions form a tree, in which each looks only at the sources below it. When several rows
   * change at once, the lowest of them therefore still meets its condition.
   */
  rowsReadBy({ sources, relevant }: Subquery): RowsRead[] {
    const reads: RowsRead[] = []
    function add(source: Source, condition: ParsedCondition | undefined, via?: Relation): void {
      const { collection, fields, isInUnreadSql } = source
      const isReferenced = !!via && isForeignKey(via)
      reads.push({
        collection,
        condition,
        fields: isInUnreadSql ? undefined : [...fields],
        isReferenced,
      })
    }

    const unvisited = new Set(sources)
    const joined = joinsOf(relevant).flatMap(({ sides }) => sides.map(side => side.source))
    for (const outer of new Set(joined)) {
      if (!sources.includes(outer)) this.#follow(outer, relevant, unvisited, add)
    }

    // No join leads to these from outside.
    for (const source of unvisited) {
      unvisited.delete(source)
      add(source, this.#follow(source, relevant, unvisited, add))
    }
    return reads
  }

  #throughSubquery(source: Source, subquery: Subquery): ParsedCondition | undefined {
    const conditions = this.#derived.get(subquery) ?? new Map<Source, ParsedCondition | undefined>()
    this.#derived.set(subquery, conditions)

    if (!conditions.has(source)) {
      conditions.set(source, this.#follow(source, subquery.where, new Set(subquery.sources)))
    }
    return conditions.get(source)
  }

  /** The condition on a source, with an `exists` for each unvisited source that is joined to it. */
  #follow(
    source: Source,
    where: Predicate,
    unvisited: Set<Source>,
    visit?: Visitor,
  ): ParsedCondition | undefined {
    const targets = [...unvisited].filter(target => pairsBetween(source, target, where).length)
    for (const target of targets) unvisited.delete(target)

    const related = targets.map((target): ParsedCondition => {
      const pairs = pairsBetween(source, target, where)
      const relation = relationFor(source.collection, target.collection, pairs)
      const condition = this.#follow(target, where, unvisited, visit)
      visit?.(target, condition, relation)
      return { operator: 'exists', relation, condition }
    })
    return allOf(this.conditionOn(source, where), ...related)
  }
}

function anyOf(parts: (ParsedCondition | undefined)[]): ParsedCondition | undefined {
  if (!parts.every(part => part !== undefined)) return undefined

  const conditions = parts.flatMap(part => (part.operator === 'or' ? part.conditions : part))
  return conditions.length === 1 ? conditions[0] : { operator: 'or', conditions }
}

/** The joins that hold wherever the predicate does. */
function joinsOf(predicate: Predicate): Extract<Predicate, { kind: 'join' }>[] {
  if (predicate.kind === 'join') return [predicate]
  return predicate.kind === 'and' ? predicate.parts.flatMap(joinsOf) : []
}

function pairsBetween(source: Source, target: Source, where: Predicate): FieldPair[] {
  return joinsOf(where).flatMap(({ sides }): FieldPair[] => {
    const from = sides.find(side => side.source === source)
    const to = sides.find(side => side.source === target)
    return from && to ? [[from.field, to.field]] : []
  })
}
