/**
 * What the mutations route takes and returns. The offline queue stores these shapes too.
 *
 * A new row may have placeholders in its key until the server assigns the real values. Later
 * mutations can use those placeholders, and both sides replace them with `substitute`.
 */
import type { Row } from '../schema/catalog'
import { type ErrorBody, StoreError } from '../errors'
import type { ChangeType } from './messages'
import { mapMembers } from '../values/values'
import type { Version } from './version'

export const MUTATIONS_PATH = '_mutations'
/** The version of the messages in this file. */
export const PROTOCOL = 1

export type WriteType = 'create' | 'update' | 'delete'
export const CHANGE_TYPES = { create: 'created', update: 'updated', delete: 'deleted' } as const

/** One write to one row, as JSON. */
export interface WriteMessage {
  type: WriteType
  collection: string
  /** The fields of the key. */
  key?: Row
  item?: Row
  /**
   * The values that the author last saw in some fields. If such a field has changed since, an
   * update leaves that field alone, and a delete leaves the row.
   */
  base?: Row
}

/** What succeeds or fails as a whole: some writes, or the call of a mutator. */
export interface MutationMessage {
  /** A random id. */
  id: string
  /** When the mutation was made, by the device's clock. No order or conflict depends on this. */
  time: number
  writes?: WriteMessage[]
  mutator?: { name: string; args?: unknown }
  /** For each row that the mutation creates, in order, the placeholders in its key, by field. */
  creates?: [collection: string, placeholders: Row][]
  /** The ids of the mutations that create the rows which this one refers to. */
  needs?: string[]
  /**
   * In a conflict, the other change wins, whatever the collection's strategy. Only the client
   * reads this.
   */
  yields?: boolean
  /** The mutation's number in its queue. */
  seq?: number
  /** The mutation has met many internal errors. The server treats one more as a refusal. */
  isLastTry?: boolean
}

/**
 * Maps the text of a placeholder to its real value, and the id of a mutation that created rows to
 * `true`. Both map to `null` if the row was never created.
 */
export type Assigned = Record<string, unknown>

export interface MutationsRequest {
  protocol: number
  mutations?: MutationMessage[]
  /** What earlier mutations have assigned, as far as this request's mutations refer to it. */
  known?: Assigned
  /**
   * The id of a queue, or `true` to request a new one. With a queue, each mutation is applied once,
   * however often it is sent.
   */
  queue?: string | true
  /** The client has stored the outcomes up to this number. */
  ack?: number
}

/** The response has outcomes for the first mutations, and perhaps not for all. */
export interface MutationsResponse {
  queue?: string
  outcomes: MutationOutcome[]
}

/** What one write has done to its row. */
export interface ChangeMessage {
  collection: string
  type: ChangeType
  record: Row
  version?: Version
  /** The author may not read the row, so the record is only its key. */
  hidden?: boolean
  /** The fields whose values differed from the write's `base`. */
  conflicts?: string[]
}

export interface MutationOutcome {
  error?: ErrorBody
  /** One for each write, in order. */
  changes?: ChangeMessage[]
  /** What a mutator returned. */
  result?: unknown
  assigned?: Assigned
}

/** Replaces the placeholders in JSON with their real values. A number given as text stays text. */
export function substitute<T>(json: T, assignedTo: (placeholder: string) => unknown): T {
  if (typeof json !== 'string' && typeof json !== 'number') {
    return mapMembers(json, member => substitute(member, assignedTo)) as T
  }
  const real = assignedTo(String(json)) ?? json
  return (typeof json === 'string' ? String(real) : real) as T
}

/** The part of a mutation that may mention placeholders and other mutations. */
export function contentOf({ writes, mutator, needs }: MutationMessage): unknown {
  return [writes, mutator?.args, needs]
}

/**
 * Pairs a mutation's placeholders with the keys of the rows that it created, in order within each
 * collection. `changes` is `undefined` if the mutation failed.
 */
export function assignKeys(
  { id, creates = [] }: MutationMessage,
  changes: ChangeMessage[] | undefined,
): Assigned | undefined {
  if (!creates.length) return undefined

  const created = changes?.filter(({ type }) => type === 'created') ?? []
  const assigned: Assigned = { [id]: changes ? true : null }
  for (const [name, placeholders] of creates) {
    const position = created.findIndex(({ collection }) => collection === name)
    const [change] = position < 0 ? [] : created.splice(position, 1)
    for (const field in placeholders) {
      assigned[String(placeholders[field])] = change?.record[field] ?? null
    }
  }
  return assigned
}

export function dependencyError(): StoreError {
  return new StoreError(
    'dependency_failed',
    'This write refers to a row whose creation failed, so it was not carried out.',
  )
}

/** Whether the same request may well succeed later. */
export function isTransient({ statusCode, code, isCommitted }: ErrorBody): boolean {
  if (isCommitted) return false
  // A plain `Error` from a hook has status 500, and is a refusal.
  if (statusCode === 500) return code !== 'refused'
  return [401, 408, 429].includes(statusCode) || statusCode > 501
}
