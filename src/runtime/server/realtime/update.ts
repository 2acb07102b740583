import {
  type Collection,
  type Field,
  isRecord,
  omit,
  pick,
  type Row,
} from '../../model/schema/catalog'
import type {
  ChangeType,
  RstoreDrizzleRealtimePayload,
  ServerMessage,
} from '../../model/protocol/messages'
import { decodeRow, encodeRow, sameValue } from '../../model/values/values'
import type { Version } from '../../model/protocol/version'
import type { Author } from '../access/caller'
import { dateWriter } from '../operations/date-writers'

/** A row before and after a change, as far as somebody may see it. A state that is absent did not exist for them. */
export interface States {
  before?: Row
  after?: Row
}

/** A change from pub/sub, ready for any number of sockets. */
export class Update implements States {
  readonly type: ChangeType
  readonly key: string | undefined
  readonly record: Row
  /** For an update that did not tell the row before it, this has only the key. */
  readonly before: Row | undefined
  readonly after: Row | undefined
  /** The app announced an update without the row before it. A client of the base protocol hears of it only if the row matches now. */
  readonly isBeforeOmitted: boolean
  readonly version: Version | undefined
  readonly author: Author | undefined
  readonly #previous: Row | undefined
  #changed: string[] | undefined
  readonly #frames = new Map<string, string | undefined>()

  constructor(
    readonly collection: Collection,
    payload: RstoreDrizzleRealtimePayload,
  ) {
    if (!isRecord(payload.record)) {
      throw new TypeError(`An update of "${payload.collection}" has no record.`)
    }
    const previous = isRecord(payload.previousRecord)
      ? decodeRow(collection, payload.previousRecord)
      : undefined
    this.type = payload.type
    this.key = payload.key === undefined ? undefined : String(payload.key)
    this.record = decodeRow(collection, payload.record)
    this.isBeforeOmitted = this.type === 'updated' && !previous
    this.before =
      this.type === 'deleted'
        ? this.record
        : this.type === 'updated'
          ? (previous ?? pick(this.record, collection.key))
          : undefined
    this.after = this.type === 'deleted' ? undefined : this.record
    this.#previous = previous
    this.version = payload.version
    this.author = payload.originClientId
      ? { clientId: payload.originClientId, proof: payload.originProof }
      : undefined
  }

  /** The fields that an update changed, where that is known. */
  get changed(): string[] | undefined {
    return (this.#changed ??=
      this.#previous && this.isWhole(this.#previous)
        ? changedFields(this.#previous, this.record)
        : undefined)
  }

  get states(): Row[] {
    return [this.before, this.after].filter(state => state !== undefined)
  }

  isWhole(row: Row): boolean {
    return [...this.collection.fields.keys()].every(name => row[name] !== undefined)
  }

  /** The frame for those who see these states of the row, but for some fields. It is made once for all who see the same. */
  sharedFrame(
    { before, after }: States,
    hidden: readonly Field[],
    isExtended: boolean,
  ): string | undefined {
    const id = `${+!!before}${+!!after}${+isExtended}${hidden.length ? hidden.map(field => field.name) : ''}`
    if (!this.#frames.has(id)) {
      this.#frames.set(
        id,
        this.frame(
          { before: before && omit(before, hidden), after: after && omit(after, hidden) },
          isExtended,
        ),
      )
    }
    return this.#frames.get(id)
  }

  /** To somebody who sees only one of its states, the row was created or deleted. `undefined` if all that changed is hidden from them. */
  frame({ before, after }: States, isExtended: boolean): string | undefined {
    const { collection, key, version, author } = this
    const row = (after ?? before)!
    const type = !after ? 'deleted' : before ? 'updated' : 'created'
    const changed = before && after && this.changed && changedFields(before, after)
    if (changed && !changed.length && this.changed!.length) return undefined
    const update = {
      collection: collection.name,
      type,
      record: encodeRow(collection, row, dateWriter(isExtended)),
      key,
      originClientId: author?.clientId,
    } as const
    const isWhole = (!this.isWhole(row) && this.isWhole(this.record)) || undefined
    return JSON.stringify({
      update: isExtended ? { ...update, version, changed, isWhole } : update,
    } satisfies ServerMessage)
  }
}

function changedFields(before: Row, after: Row): string[] {
  return Object.keys(after).filter(name => !sameValue(after[name], before[name]))
}
