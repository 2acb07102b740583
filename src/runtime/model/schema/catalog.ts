/**
 * The catalog is the manifest with its names resolved to objects. It has one object for each
 * collection, field and relation, so they can be compared with `===` and be the keys of a `Map`.
 */
import { defined } from '../assert'
import { invalidQuery, StoreError } from '../errors'
import type { DialectName, FieldSpec, ForeignKeySpec, Manifest, RelationSpec } from './manifest'

/**
 * Values by field name, in the types that Drizzle gives. `null` is SQL's NULL, and `undefined`
 * means that the value is not known.
 */
export type Row = Record<string, unknown>

export interface Field extends FieldSpec {
  name: string
  dialect: DialectName
}

/** A row of `target` is related to a row of `source` if its `to` fields equal that row's `from`. */
export interface Relation extends Pick<RelationSpec, 'shownAs' | 'where'> {
  name: string
  source: Collection
  target: Collection
  many: boolean
  from: Field[]
  /** With `through`, these are fields of the junction. */
  to: Field[]
  /** For many-to-many, the relations to and from the junction table. */
  through?: { toJunction: Relation; toTarget: Relation; backToJunction: Relation }
}

/** A foreign key, with what the database does to its `source` rows when their `target` goes. */
export interface Cascade extends Relation {
  action: NonNullable<ForeignKeySpec['cascades']>
}

/** A table or a view. */
export interface Collection {
  name: string
  fields: Map<string, Field>
  /** Empty if the collection has no primary key. */
  key: Field[]
  relations: Map<string, Relation>
  foreignKeys: Relation[]
  /** The fields of each check and unique constraint, by its name. Empty in browsers. */
  constraints: Record<string, string[]>
  /** The foreign keys that the database follows when a row of this collection is deleted. */
  cascades: Cascade[]
  /** The app's codec. Only the client has one. */
  codec?: Codec
}

/**
 * Converts rows between the form that the app sees and the form that is sent and stored. A row may
 * lack any field, and its key must stay as it is.
 */
export interface Codec<TRow = Row> {
  /** Returns the row as it is sent and stored. */
  encode: (row: TRow) => TRow
  /** Returns the row as the app sees it. */
  decode: (row: TRow) => TRow
}

/** The collections by name. The catalog uses maps, so a name like `constructor` is just unknown. */
export type Catalog = Map<string, Collection>

export function createCatalog({ dialect, collections }: Manifest): Catalog {
  const catalog: Catalog = new Map()
  const specs = Object.entries(collections)

  // Relations refer to collections, so all collections come first.
  for (const [name, spec] of specs) {
    const fields = new Map(
      Object.entries(spec.fields).map(([name, field]) => [name, { ...field, name, dialect }]),
    )
    catalog.set(name, {
      name,
      fields,
      key: spec.key.map(name => defined(fields.get(name), 'Expected a key to consist of fields')),
      relations: new Map(),
      foreignKeys: [],
      constraints: spec.constraints ?? {},
      cascades: [],
    })
  }

  for (const [sourceName, { relations = {}, foreignKeys = [] }] of specs) {
    const source = collectionOf(catalog, sourceName)
    for (const [name, spec] of Object.entries(relations)) {
      if (!spec.through) source.relations.set(name, resolveDirect(catalog, source, name, spec))
    }
    for (const spec of foreignKeys) {
      const relation = resolveDirect(catalog, source, spec.target, spec)
      source.foreignKeys.push(relation)
      if (spec.cascades) relation.target.cascades.push({ ...relation, action: spec.cascades })
    }
  }

  // A many-to-many relation consists of direct ones, so these come last.
  for (const [sourceName, { relations = {} }] of specs) {
    const source = collectionOf(catalog, sourceName)
    for (const [name, { many, through, shownAs, where }] of Object.entries(relations)) {
      if (!through) continue

      const toJunction = relationOf(source, through[0])
      const toTarget = relationOf(toJunction.target, through[1])
      const backToJunction = relationOf(toTarget.target, through[2])
      source.relations.set(name, {
        ...toJunction,
        name,
        shownAs,
        where,
        target: toTarget.target,
        many: !!many,
        through: { toJunction, toTarget, backToJunction },
      })
    }
  }
  return catalog
}

function resolveDirect(
  catalog: Catalog,
  source: Collection,
  name: string,
  spec: RelationSpec,
): Relation {
  const target = collectionOf(catalog, spec.target)
  return {
    name,
    shownAs: spec.shownAs,
    where: spec.where,
    source,
    target,
    many: !!spec.many,
    from: spec.from.map(name => fieldOf(source, name)),
    to: spec.to.map(name => fieldOf(target, name)),
  }
}

/** The members of an array field, as a field of their own. */
export function memberFieldOf({ item, name, dialect }: Field): Field {
  return { ...defined(item, 'Expected an array field to describe its members'), name, dialect }
}

/** Looks up a name from outside, and throws if the collection is unknown. */
export function collectionOf(catalog: Catalog, name: unknown): Collection {
  const collection = catalog.get(name as string)
  if (collection) return collection
  throw new StoreError('unknown_collection', `There is no collection ${quoteName(name)}.`)
}

/** Looks up a name from outside, and throws if the field is unknown. */
export function fieldOf(collection: Collection, name: unknown): Field {
  const field = collection.fields.get(name as string)
  if (field) return field
  throw invalidQuery(`Collection "${collection.name}" has no field ${quoteName(name)}.`)
}

/** Finds a relation by its own name, or by its `shownAs`. */
export function findRelation({ relations }: Collection, name: string): Relation | undefined {
  const renamed = relations.get(`$${name}`)
  return renamed?.shownAs ? renamed : relations.get(name)
}

/** Looks up a name from outside, and throws if the relation is unknown. */
export function relationOf(collection: Collection, name: unknown): Relation {
  const relation = typeof name === 'string' && findRelation(collection, name)
  if (relation) return relation
  throw invalidQuery(`Collection "${collection.name}" has no relation ${quoteName(name)}.`)
}

/** A name for an error message. It comes from outside, so it may have any type and length. */
function quoteName(name: unknown): string {
  return typeof name === 'string' ? `"${name.slice(0, 100)}"` : 'without a name'
}

/** Whether a value is an object with fields, as opposed to a list, a date or a scalar. */
export function isRecord(value: unknown): value is Row {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** Whether a value is neither `undefined` nor `null`. */
export function isGiven<T>(value: T): value is NonNullable<T> {
  return value !== undefined && value !== null
}

/** The members of a list. Any other value is a list of one. */
export function toList(value: unknown): unknown[] {
  return [value].flat()
}

/** The given fields of a row, except those that the row lacks. */
export function pick(row: Row, fields: readonly Field[]): Row {
  const picked: Row = {}
  for (const { name } of fields) {
    if (row[name] !== undefined) picked[name] = row[name]
  }
  return picked
}

/** A row without the given fields. If there are none, the result is the same object. */
export function omit(row: Row, fields: readonly Field[]): Row {
  if (!fields.length) return row
  const kept = Object.entries(row).filter(([name]) => !fields.some(field => field.name === name))
  return Object.fromEntries(kept)
}

/** A row's `from` values under the names of the `to` fields: what a related row has there. */
export function joinValues(row: Row, from: readonly Field[], to: readonly Field[]): Row {
  return Object.fromEntries(
    from.map((field, position) => {
      const related = defined(to[position], 'Expected as many fields on both sides of a join')
      return [related.name, row[field.name]]
    }),
  )
}
