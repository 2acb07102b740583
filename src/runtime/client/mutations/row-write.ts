import { type Collection, pick, type Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { parseKey } from '../../model/values/keys'
import type { WriteMessage, WriteType } from '../../model/protocol/mutations'
import { decodeValue, encodeRow, encodeValue, sameValue } from '../../model/values/values'
import { type Entry, merge, type PendingWrite } from '../cache/entry'
import { defaultsOf, shownValues, valuesToWrite } from './draft'
import type { Placeholders } from './placeholders'

/** A write as the app states it. */
export interface Write {
  type: WriteType
  key?: unknown
  item?: unknown
  /** What its author saw of the fields that it changes, if that is not what the cache has now. */
  seen?: Row
  /** As JSON. */
  base?: Row
}

/** One pending write to one row. */
export class RowWrite implements PendingWrite {
  order = 0
  /** The id of its mutation. */
  owner = ''
  /** The entry that shows it, if it is optimistic. */
  entry: Entry | undefined
  /** The placeholders in a new row's key, by field, as JSON. */
  readonly placeholders: Row = {}
  /** The row that it was made on. */
  before: Row | undefined
  base: Row | undefined
  /** The database makes it by itself, for a foreign key. */
  isImplied = false
  /** Nothing of it is for the server. */
  isVoid = false

  /** For a create, `key` is what stands for the key so far. `values` is what is sent, and `shown` what the app sees meanwhile. */
  constructor(
    readonly type: WriteType,
    readonly collection: Collection,
    public key: Row,
    public values: Row = {},
    public shown: Row = values,
  ) {}

  apply(row: Row | undefined): Row | undefined {
    if (this.type === 'create') return row ?? this.shown
    return this.type === 'update' && row ? merge(row, this.shown) : undefined
  }

  toMessage(): WriteMessage {
    const { type, collection, key, values, base } = this
    return {
      type,
      collection: collection.name,
      key: type === 'create' ? undefined : encodeRow(collection, key),
      item: type === 'delete' ? undefined : encodeRow(collection, values),
      base,
    }
  }
}

export interface Drafting {
  placeholders: Placeholders
  /** The row that has a key, as this write finds it. */
  rowAt: (collection: Collection, key: Row) => Row | undefined
  time: number
  /** The placeholders that a create had on an earlier run. */
  earlier?: Row
}

/** Works out what a write will do. It changes nothing. */
export function draftWrite(
  collection: Collection,
  { type, key: keyInput, item, base }: Write,
  { placeholders, rowAt, time, earlier }: Drafting,
): RowWrite {
  if (!collection.key.length) {
    throw new StoreError(
      'read_only',
      `Collection "${collection.name}" has no primary key, so it is read-only. Add one to write to it.`,
    )
  }
  if (type === 'create') {
    const values = placeholders.resolve(valuesToWrite(collection, item))
    const write = new RowWrite(type, collection, {}, values, {
      ...defaultsOf(collection, time),
      ...shownValues(collection, values),
    })
    for (const field of collection.key.filter(({ name }) => (write.shown[name] ?? null) === null)) {
      const placeholder =
        earlier?.[field.name] === undefined
          ? placeholders.create(field)
          : decodeValue(field, earlier[field.name])
      if (placeholder === undefined) continue
      write.placeholders[field.name] = encodeValue(field, placeholder)
      write.shown[field.name] = placeholder
    }
    write.key = pick(write.shown, collection.key)
    return write
  }
  const key = placeholders.resolve(parseKey(collection, keyInput))
  const before = rowAt(collection, key)
  let values =
    type === 'update' ? placeholders.resolve(valuesToWrite(collection, item, before ?? {})) : {}
  // A spread row repeats the fields that its author has not changed, and sending those would undo other people's changes.
  if (before && Object.keys(before).every(name => name in Object(item))) {
    const changed = Object.entries(values).filter(
      ([name, value]) => !sameValue(value, before[name]),
    )
    if (changed.length) values = Object.fromEntries(changed)
  }
  const shown = shownValues(collection, values)
  for (const { name } of collection.key) {
    Reflect.deleteProperty(shown, name)
    if (keyInput === item || sameValue(values[name], key[name])) {
      Reflect.deleteProperty(values, name)
    }
  }
  return Object.assign(new RowWrite(type, collection, key, values, shown), { before, base })
}
