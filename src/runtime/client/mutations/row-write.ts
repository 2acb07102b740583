/** Turns a write as the app states it into what is sent, and what is shown meanwhile. */
import type { WriteMessage, WriteType } from '../../model/protocol/mutations'
import { type Collection, pick, type Row } from '../../model/schema/catalog'
import { checkWritable } from '../../model/schema/writable'
import { parseKey } from '../../model/values/keys'
import { decodeValue, encodeRow, encodeValue, sameValue } from '../../model/values/values'
import { type Entry, merge, type PendingWrite } from '../cache/entry'
import { defaultsOf, shownValues, valuesToWrite } from './draft'
import type { Placeholders } from './placeholders'

/** A write as the app states it. */
export interface Write {
  type: WriteType
  key?: unknown
  item?: unknown
  /** The old values that the author saw, where they may differ from what the cache has now. */
  seen?: Row
  /** The old values, as JSON, with which the server compares the row to detect a conflict. */
  base?: Row
}

/** One pending write to one row. */
export class RowWrite implements PendingWrite {
  /** The order of the write's mutation. */
  order = 0
  /** The id of the write's mutation. */
  owner = ''
  /** The entry that shows the write, if it is optimistic. */
  entry: Entry | undefined
  /** The placeholders in a new row's key, by field, as JSON. */
  readonly placeholders: Row = {}
  /** The visible row on which the write was made. */
  before: Row | undefined
  /** See `Write.base`. */
  base: Row | undefined
  /** The write is a foreign key's cascade. The database makes it by itself, so it is not sent. */
  isImplied = false
  /** A filter has left nothing in the write that is for the server. */
  isVoid = false

  /**
   * `values` is what is sent, and `shown` is what the app sees meanwhile. The `key` of a create
   * may hold placeholders.
   */
  constructor(
    readonly type: WriteType,
    readonly collection: Collection,
    public key: Row,
    public values: Row = {},
    public shown: Row = values,
  ) {}

  /** The write creates a row, and the server assigns some of its key. */
  get hasPlaceholders(): boolean {
    return Object.keys(this.placeholders).length > 0
  }

  apply(row: Row | undefined): Row | undefined {
    if (this.type === 'create') return row ?? this.shown
    return this.type === 'update' && row ? merge(row, this.shown) : undefined
  }

  /** All that the write knows of its row, for when the row is deleted or not cached. */
  toRow(): Row {
    return { ...this.before, ...this.shown, ...this.key }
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

/** An entry's pending writes. The cache knows them by a narrower type, but each is a `RowWrite`. */
export function writesOn(entry: Entry | undefined): RowWrite[] {
  return (entry?.pending ?? []) as RowWrite[]
}

/** The circumstances in which a write is drafted. */
export interface Drafting {
  placeholders: Placeholders
  /** Gives the row that has a key, as this write finds it. */
  rowAt: (collection: Collection, key: Row) => Row | undefined
  /** The time for fields that default to now. */
  time: number
  /** The placeholders that a create had on an earlier run, and is to keep. */
  earlier?: Row
}

/** Works out what a write will do. It does not change the cache. */
export function draftWrite(collection: Collection, stated: Write, drafting: Drafting): RowWrite {
  checkWritable(collection)
  return stated.type === 'create'
    ? draftCreate(collection, stated, drafting)
    : draftUpdateOrDelete(collection, stated, drafting)
}

function draftCreate(
  collection: Collection,
  { type, item }: Write,
  { placeholders, time, earlier }: Drafting,
): RowWrite {
  const values = placeholders.resolve(valuesToWrite(collection, item))
  const shown = { ...defaultsOf(collection, time), ...shownValues(collection, values) }
  const write = new RowWrite(type, collection, {}, values, shown)

  for (const field of collection.key) {
    const { name } = field
    if (shown[name] != null) continue
    const placeholder =
      earlier?.[name] === undefined ? placeholders.create(field) : decodeValue(field, earlier[name])
    if (placeholder === undefined) continue
    write.placeholders[name] = encodeValue(field, placeholder)
    shown[name] = placeholder
  }
  write.key = pick(shown, collection.key)
  return write
}

function draftUpdateOrDelete(
  collection: Collection,
  { type, key: keyInput, item, base }: Write,
  { placeholders, rowAt }: Drafting,
): RowWrite {
  const key = placeholders.resolve(parseKey(collection, keyInput))
  const before = rowAt(collection, key)
  let values =
    type === 'update' ? placeholders.resolve(valuesToWrite(collection, item, before ?? {})) : {}

  // An item with every field is a spread row. It repeats the fields that its author has not
  // changed, and sending those would undo other people's changes.
  if (before && Object.keys(before).every(name => name in Object(item))) {
    const changed = Object.entries(values).filter(
      ([name, value]) => !sameValue(value, before[name]),
    )
    if (changed.length) values = Object.fromEntries(changed)
  }

  // A new value for a key field is left for the server to decide on, and is never shown before.
  const shown = shownValues(collection, values)
  for (const { name } of collection.key) {
    Reflect.deleteProperty(shown, name)
    const onlyNamesRow = keyInput === item || sameValue(values[name], key[name])
    if (onlyNamesRow) Reflect.deleteProperty(values, name)
  }

  const write = new RowWrite(type, collection, key, values, shown)
  write.before = before
  write.base = base
  return write
}
