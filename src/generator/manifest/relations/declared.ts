/**
 * Adds the relations that the app has declared to the manifest.
 *
 * A name that starts with `$` is internal. The steps of a many-to-many relation have such names. So
 * has a relation with a `where` or with the name of a field, whose own name is then in `shownAs`.
 */
import type { Table } from 'drizzle-orm'
import { defined } from '../../../runtime/model/assert'
import type { Condition } from '../../../runtime/model/conditions/types'
import type { CollectionSpec, RelationSpec } from '../../../runtime/model/schema/manifest'
import { fieldNames } from '../fields'
import type { CollectionNames } from '../tables'
import type { Declaration, Join, Junction } from './declaration'
import { readDrizzle0Relations } from './drizzle-0'
import { readDrizzle1Relations } from './drizzle-1'
import { translateFilter, UnsupportedFilter } from './filter'

/** Starts the names under which the manifest lists relations that apps cannot ask for. */
export const INTERNAL_PREFIX = '$'

/** One end of a relation: a collection, and the fields by which it is joined. */
interface End {
  name: string
  collection: CollectionSpec
  fields: string[]
}

/** Finds the relations among a schema's exports. One that cannot be served gets a warning. */
export function addDeclaredRelations(
  collections: Record<string, CollectionSpec>,
  exports: unknown[],
  names: CollectionNames,
  warn: (message: string) => void,
): void {
  const writer = new RelationWriter(collections, names)
  const declarations = [
    ...readDrizzle0Relations(exports, names),
    ...exports.flatMap(readDrizzle1Relations),
  ]

  for (const declaration of declarations) {
    const source = names.get(declaration.table)
    if (!source) continue

    const problem = writer.tryAdd(declaration)
    if (problem) {
      warn(`The relation "${declaration.name}" of "${source}" is left out, because ${problem}.`)
    }
  }
}

export function setRelation(collection: CollectionSpec, name: string, spec: RelationSpec): void {
  collection.relations ??= {}
  collection.relations[name] = spec
}

/** Turns declarations, which refer to Drizzle's objects, into specs, which refer to names. */
class RelationWriter {
  readonly #collections: Record<string, CollectionSpec>
  readonly #names: CollectionNames

  constructor(collections: Record<string, CollectionSpec>, names: CollectionNames) {
    this.#collections = collections
    this.#names = names
  }

  /** Adds the relation, or returns the reason why it cannot be added. */
  tryAdd(declaration: Declaration): string | undefined {
    const { target, join, through, where } = declaration
    const lacksJunction = through && !this.#names.has(through.table)
    if (!this.#names.has(target) || lacksJunction) {
      return 'the schema does not export its table. Export that table'
    }
    if ('problem' in join) return join.problem

    let condition: Condition | undefined
    try {
      if (where) condition = translateFilter(where, this.#collectionOf(target).fields)
    } catch (error) {
      if (!(error instanceof UnsupportedFilter)) throw error
      return (
        `its "where" uses ${error.message}, and only tests of the target's fields work in a ` +
        'browser. Give the condition in the include'
      )
    }

    this.#add(declaration, join, condition)
    return undefined
  }

  #add(declaration: Declaration, join: Join, where: Condition | undefined): void {
    const { name, many, through } = declaration
    const source = this.#end(declaration.table, join.from)
    const target = this.#end(declaration.target, join.to)

    const isRenamed = where !== undefined || Object.hasOwn(source.collection.fields, name)
    const listedName = isRenamed ? INTERNAL_PREFIX + name : name
    const renaming = isRenamed ? { shownAs: name, where } : {}

    const spec = through
      ? this.#addJunctionSteps(name, source, through, target, many)
      : directRelation(source, target, many)
    setRelation(source.collection, listedName, { ...spec, ...renaming })
  }

  /** Adds the three internal relations of a many-to-many one, and returns the spec of the whole. */
  #addJunctionSteps(
    name: string,
    source: End,
    junction: Junction,
    target: End,
    many: boolean,
  ): RelationSpec {
    const sourceSide = this.#end(junction.table, junction.from)
    const targetSide = this.#end(junction.table, junction.to)

    const toJunction = `${INTERNAL_PREFIX}${source.name}.${name}`
    const toTarget = `${toJunction}.target`
    const backToJunction = `${toJunction}.back`

    const firstStep = directRelation(source, sourceSide, true)
    setRelation(source.collection, toJunction, firstStep)
    setRelation(targetSide.collection, toTarget, directRelation(targetSide, target, false))
    setRelation(target.collection, backToJunction, directRelation(target, targetSide, true))

    return {
      ...firstStep,
      target: target.name,
      many: many || undefined,
      through: [toJunction, toTarget, backToJunction],
    }
  }

  #end(table: Table, columns: unknown[]): End {
    return {
      name: this.#nameOf(table),
      collection: this.#collectionOf(table),
      fields: fieldNames(table, columns),
    }
  }

  #nameOf(table: Table): string {
    return defined(this.#names.get(table), 'Expected the table to be a collection')
  }

  #collectionOf(table: Table): CollectionSpec {
    return defined(this.#collections[this.#nameOf(table)], 'Expected a collection for each name')
  }
}

function directRelation(source: End, target: End, many: boolean): RelationSpec {
  return { target: target.name, ...(many && { many }), from: source.fields, to: target.fields }
}
