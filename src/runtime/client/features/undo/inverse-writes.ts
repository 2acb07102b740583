/**
 * Works out the writes that reverse earlier writes of this client.
 *
 * The inverse never overwrites what somebody else has changed since. It leaves out each field whose
 * cached value is no longer the one that this client wrote. For changes that have not reached the
 * cache, an update or a delete carries the expected values as its `base`, for the server to check.
 */
import { type Collection, type Field, pick, type Row } from '../../../model/schema/catalog'
import { keyOf } from '../../../model/values/keys'
import { encodeRow, sameValue } from '../../../model/values/values'
import type { Cache } from '../../cache/cache'
import type { Placeholders } from '../../mutations/placeholders'
import { draftWrite, type RowWrite, type Write } from '../../mutations/row-write'

/** The net effect of some writes on one row. */
interface Effect {
  collection: Collection
  key: Row
  /** Absent if the writes created the row. */
  before: Row | undefined
  /** Absent if the writes deleted the row. */
  after: Row | undefined
  /** The names of the fields that the writes set. */
  setFields: Set<string>
}

/** Returns at most one write for each row. It changes nothing. */
export function invertWrites(
  writes: RowWrite[],
  cache: Cache,
  placeholders: Placeholders,
): RowWrite[] {
  const rowAt = (collection: Collection, key: Row): Row | undefined =>
    cache.table(collection).entries.get(key)?.row
  const drafting = { placeholders, rowAt, time: Date.now() }

  // In reverse order, a parent is created before its children and deleted after them.
  const effects = effectsOf(writes, placeholders).reverse()
  return effects.flatMap(effect => {
    const inverse = undoEffect(effect, rowAt(effect.collection, effect.key))
    return inverse ? draftWrite(effect.collection, inverse, drafting) : []
  })
}

function effectsOf(writes: RowWrite[], { resolve }: Placeholders): Effect[] {
  const effects = new Map<string, Effect>()
  for (const write of writes) {
    const { type, collection, before } = write
    // The row was not cached, so there are no old values to restore.
    if (type !== 'create' && !before) continue

    const key = resolve(write.key)
    const id = `${collection.name}/${keyOf(collection, key)}`
    const effect = effects.get(id) ?? {
      collection,
      key,
      before: resolve(before),
      after: undefined,
      setFields: new Set(),
    }
    effect.after = resolve(write.apply(before))
    for (const name of fieldsSetBy(write)) effect.setFields.add(name)
    effects.set(id, effect)
  }
  return [...effects.values()]
}

function fieldsSetBy({ type, collection, values }: RowWrite): string[] {
  if (type !== 'create') return Object.keys(values)

  // A new row's defaults count as set, so that the row is kept if somebody has changed one of them.
  return [...collection.fields.values()]
    .filter(field => field.name in values || field.default !== undefined || field.nullable)
    .map(field => field.name)
}

/** `current` is the row as the cache has it now. */
function undoEffect(effect: Effect, current: Row | undefined): Write | undefined {
  const { before, after } = effect
  if (!after) return undoDelete(effect, current)
  if (!before) return undoCreate(effect, after, current)
  return undoUpdate(effect, before, after, current)
}

/** Creates the row again, unless another row has taken its key. */
function undoDelete({ collection, before }: Effect, current: Row | undefined): Write | undefined {
  if (!before || current) return undefined
  return { type: 'create', item: pick(before, writableFields(collection)) }
}

/** Deletes the row again, unless somebody has edited it since. */
function undoCreate(effect: Effect, after: Row, current: Row | undefined): Write | undefined {
  if (!current) return undefined
  const fields = writtenFields(effect, after)
  const isEdited = fields.some(({ name }) => !sameValue(current[name], after[name]))
  if (isEdited) return undefined

  return { type: 'delete', key: effect.key, base: baseOf(effect.collection, after, fields) }
}

/** Restores the fields that nobody has changed since. */
function undoUpdate(
  effect: Effect,
  before: Row,
  after: Row,
  current: Row | undefined,
): Write | undefined {
  const { collection, key } = effect
  const fields = writtenFields(effect, after).filter(
    ({ name }) => !current || sameValue(current[name], after[name]),
  )
  if (!fields.length) return undefined

  const base = baseOf(collection, after, fields)
  return { type: 'update', key, item: pick(before, fields), base }
}

function writableFields(collection: Collection): Field[] {
  return [...collection.fields.values()].filter(field => !field.generated)
}

/** The fields outside the key that the writes set to a known value. */
function writtenFields({ collection, setFields }: Effect, after: Row): Field[] {
  return writableFields(collection)
    .filter(field => !collection.key.includes(field))
    .filter(({ name }) => setFields.has(name) && after[name] !== undefined)
}

/** A codec may store one value in many ways, so the server cannot compare such a collection's. */
function baseOf(collection: Collection, row: Row, fields: Field[]): Row | undefined {
  return collection.codec ? undefined : encodeRow(collection, pick(row, fields))
}
