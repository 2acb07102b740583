import { StoreError } from '../errors'
import type { DialectName, FieldSpec, ForeignKeySpec, Manifest, RelationSpec } from './manifest'

/** Values by field name, in the types that Drizzle gives. A field that is `undefined` is not known. */
export type Row = Record<string, unknown>

export interface Field extends FieldSpec {
  name: string
  dialect: DialectName
}

export interface Relation extends Pick<RelationSpec, 'shownAs' | 'where'> {
  name: string
  source: Collection
  target: Collection
  many: boolean
  from: Field[]
  /** With `through`, these are fields of the junction. */
  to: Field[]
  through?: { toJunction: Relation; toTarget: Relation; backToJunction: Relation }
}

export interface Cascade extends Relation {
  action: NonNullable<ForeignKeySpec['cascades']>
}

export interface Collection {
  name: string
  fields: Map<string, Field>
  key: Field[]
  relations: Map<string, Relation>
  foreignKeys: Relation[]
  constraints: Record<string, string[]>
  /** Foreign keys of other rows, which the database follows when a row of this collection is deleted. */
  cascades: Cascade[]
  /** The app's own, on the client alone. */
  codec?: Codec
}

/** Turns a row into the form in which it is sent and stored, and back. A row may lack any field, and its key must stay as it is. */
export interface Codec<TRow = Row> {
  encode: (row: TRow) => TRow
  decode: (row: TRow) => TRow
}

/** The manifest with its names resolved. Maps, so that a name such as `constructor` is merely unknown. */
export type Catalog = Map<string, Collection>

export function createCatalog({ dialect, collections }: Manifest): Catalog {
  const catalog: Catalog = new Map()
  for (const [name, spec] of Object.entries(collections)) {
    const fields = new Map(
      Object.entries(spec.fields).map(([name, field]) => [name, { ...field, name, dialect }]),
    )
    catalog.set(name, {
      name,
      fields,
      key: spec.key.map(name => fields.get(name)!),
      relations: new Map(),
      foreignKeys: [],
      constraints: spec.constraints ?? {},
      cascades: [],
    })
  }
  for (const [name, spec] of Object.entries(collections)) {
    const source = collectionOf(catalog, name)
    const resolve = (
      name: string,
      { target: targetName, many, from, to, shownAs, where }: RelationSpec,
    ): Relation => {
      const target = collectionOf(catalog, targetName)
      return {
        name,
        shownAs,
        where,
        source,
        target,
        many: !!many,
        from: from.map(name => fieldOf(source, name)),
        to: to.map(name => fieldOf(target, name)),
      }
    }
    for (const [name, relation] of Object.entries(spec.relations ?? {})) {
      if (!relation.through) source.relations.set(name, resolve(name, relation))
    }
    for (const foreignKey of spec.foreignKeys ?? []) {
      const relation = resolve(foreignKey.target, foreignKey)
      source.foreignKeys.push(relation)
      if (foreignKey.cascades) {
        relation.target.cascades.push({ ...relation, action: foreignKey.cascades })
      }
    }
  }
  for (const source of catalog.values()) {
    for (const [name, { many, through, shownAs, where }] of Object.entries(
      collections[source.name]!.relations ?? {},
    )) {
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

/** The members of an array field, as a field of their own. */
export function itemOf({ item, name, dialect }: Field): Field {
  return { ...item!, name, dialect }
}

export function collectionOf(catalog: Catalog, name: unknown): Collection {
  return named(
    catalog,
    name,
    label => new StoreError('unknown_collection', `There is no collection ${label}.`),
  )
}

export function fieldOf(collection: Collection, name: unknown): Field {
  return named(
    collection.fields,
    name,
    label =>
      new StoreError('invalid_query', `Collection "${collection.name}" has no field ${label}.`),
  )
}

/** Finds a relation by its own name, or by the one that it is shown as. */
export function findRelation({ relations }: Collection, name: string): Relation | undefined {
  const renamed = relations.get(`$${name}`)
  return renamed?.shownAs ? renamed : relations.get(name)
}

export function relationOf(collection: Collection, name: unknown): Relation {
  const found = typeof name === 'string' && findRelation(collection, name)
  return (
    found ||
    named(
      collection.relations,
      name,
      label =>
        new StoreError(
          'invalid_query',
          `Collection "${collection.name}" has no relation ${label}.`,
        ),
    )
  )
}

function named<T>(items: Map<string, T>, name: unknown, refuse: (label: string) => StoreError): T {
  const item = items.get(name as string)
  if (!item) throw refuse(typeof name === 'string' ? `"${name.slice(0, 100)}"` : 'without a name')
  return item
}

/** Whether a value is an object with fields, as opposed to a list, a date or a scalar. */
export function isRecord(value: unknown): value is Row {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** The given fields of a row. */
export function pick(row: Row, fields: readonly Field[]): Row {
  const picked: Row = {}
  for (const { name } of fields) {
    if (row[name] !== undefined) picked[name] = row[name]
  }
  return picked
}

/** A row without the given fields. With none given, it is the same row. */
export function omit(row: Row, fields: readonly Field[]): Row {
  return fields.length
    ? Object.fromEntries(
        Object.entries(row).filter(([name]) => !fields.some(field => field.name === name)),
      )
    : row
}

/** The values that a related row has, under that row's field names. */
export function joinValues(row: Row, from: readonly Field[], to: readonly Field[]): Row {
  return Object.fromEntries(from.map((field, position) => [to[position]!.name, row[field.name]]))
}
