import { defined } from '../../model/assert'
import type { ChangeType, ServerMessage } from '../../model/protocol/messages'
import type { Version } from '../../model/protocol/version'
import {
  type Collection,
  type Field,
  isRecord,
  omit,
  pick,
  type Row,
} from '../../model/schema/catalog'
import { decodeRow, encodeRow, sameValue } from '../../model/values/values'
import type { Author } from '../access/caller'
import type { FeedChange } from '../changes/change-feed'
import { dateWriter } from '../operations/date-writers'

/** A row before and after a change. A state is absent if the row did not exist or is hidden. */
export interface States {
  before?: Row
  after?: Row
}

/** One change, decoded once for all sockets. It also builds the `update` messages that they get. */
export class Update implements States {
  readonly collection: Collection
  readonly type: ChangeType
  readonly key: string | undefined
  readonly record: Row
  /** If an update's payload lacks the previous row, this has only the key. */
  readonly before: Row | undefined
  readonly after: Row | undefined
  /**
   * What is known of each state that a client may hold of the row. This decides whom the change
   * concerns, and is never sent.
   */
  readonly earlier: Row[]
  /** What a delete has cascaded to has changes of its own. */
  readonly reportsCascades: boolean
  /**
   * The app announced an update without the previous row. A client of the base protocol then gets
   * the update only if the row matches its subscription now.
   */
  readonly isBeforeOmitted: boolean
  readonly version: Version | undefined
  readonly author: Author | undefined
  readonly #previous: Row | undefined
  readonly #isSingle: boolean
  #changed: string[] | undefined
  readonly #sharedMessages = new Map<string, string | undefined>()

  constructor(collection: Collection, { payload, earlier, isSingle, reportsCascades }: FeedChange) {
    const { type, key, record, previousRecord, originClientId, originProof } = payload
    if (!isRecord(record)) {
      throw new TypeError(`An update of "${payload.collection}" has no record.`)
    }

    this.collection = collection
    this.type = type
    this.key = key === undefined ? undefined : String(key)
    this.version = payload.version
    this.author = originClientId ? { clientId: originClientId, proof: originProof } : undefined

    this.#previous = isRecord(previousRecord) ? decodeRow(collection, previousRecord) : undefined
    this.record = decodeRow(collection, record)
    this.before = this.#stateBefore()
    this.after = type === 'deleted' ? undefined : this.record
    this.isBeforeOmitted = type === 'updated' && !this.#previous
    this.earlier = this.#earlierStates(earlier)
    this.reportsCascades = !!reportsCascades
    this.#isSingle = !!isSingle
  }

  /** The names of the fields that changed. `undefined` unless all of the previous row is known. */
  get changed(): string[] | undefined {
    if (!this.#changed && this.#previous && this.isWhole(this.#previous)) {
      this.#changed = changedFields(this.#previous, this.record)
    }
    return this.#changed
  }

  get states(): Row[] {
    return this.after ? [...this.earlier, this.after] : this.earlier
  }

  /** Whether it is certain that this is one update, which has left these fields as they were. */
  keeps(fields: Field[]): boolean {
    // An update that seems to change nothing may be a row that was deleted and created again, and a
    // read may have come in between.
    const { changed, after } = this
    if (changed?.length) return !fields.some(field => changed.includes(field.name))

    const [before, ...others] = this.earlier
    if (!this.#isSingle || !before || others.length || !after) return false
    return fields.every(({ name }) => name in before && sameValue(before[name], after[name]))
  }

  /** Whether a row has a value for every field of the collection. */
  isWhole(row: Row): boolean {
    return [...this.collection.fields.keys()].every(name => row[name] !== undefined)
  }

  /**
   * Like `toMessage`, without the hidden fields, and built once for all sockets that see the same.
   * Each of the states must be this update's own, or absent.
   */
  sharedMessage(
    { before, after }: States,
    hidden: readonly Field[],
    isExtended: boolean,
  ): string | undefined {
    const hiddenNames = hidden.length ? hidden.map(field => field.name).join() : ''
    const cacheKey = `${before ? 1 : 0}${after ? 1 : 0}${isExtended ? 1 : 0}${hiddenNames}`

    if (!this.#sharedMessages.has(cacheKey)) {
      const shown = { before: before && omit(before, hidden), after: after && omit(after, hidden) }
      this.#sharedMessages.set(cacheKey, this.toMessage(shown, isExtended))
    }
    return this.#sharedMessages.get(cacheKey)
  }

  /** The message for a socket that sees these states. `undefined` if all that changed is hidden. */
  toMessage(states: States, isExtended: boolean): string | undefined {
    const { collection, key, version, author } = this
    const { before, after } = states
    const row = defined(after ?? before, 'Expected a visible state of the row')

    let changed: string[] | undefined
    if (before && after && this.changed) {
      changed = changedFields(before, after)
      if (!changed.length && this.changed.length) return undefined
    }

    const update = {
      collection: collection.name,
      type: apparentType(states),
      record: encodeRow(collection, row, dateWriter(isExtended)),
      key,
      originClientId: author?.clientId,
    }
    if (!isExtended) return JSON.stringify({ update } satisfies ServerMessage)

    // The flag says that the absent fields are withheld from this client, rather than unknown.
    const isWhole = !this.isWhole(row) && this.isWhole(this.record) ? true : undefined
    return JSON.stringify({
      update: { ...update, version, changed, isWhole },
    } satisfies ServerMessage)
  }

  #earlierStates(logged: Row[] | undefined): Row[] {
    if (!this.before) return []
    return logged?.length && !this.isWhole(this.before) ? logged : [this.before]
  }

  #stateBefore(): Row | undefined {
    if (this.type === 'deleted') return this.record
    if (this.type === 'updated') return this.#previous ?? pick(this.record, this.collection.key)
    return undefined
  }
}

/** To a client that sees only one of its states, the row was created or deleted. */
function apparentType({ before, after }: States): ChangeType {
  if (!after) return 'deleted'
  return before ? 'updated' : 'created'
}

function changedFields(before: Row, after: Row): string[] {
  return Object.keys(after).filter(name => !sameValue(after[name], before[name]))
}
