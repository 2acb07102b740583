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
  /** What the author took some fields to be. One that has changed since is left alone, and keeps a row from being deleted. */
  base?: Row
}

/** What stands or falls as a whole: some writes, or the call of a mutator. */
export interface MutationMessage {
  /** Random. */
  id: string
  /** When it was made, by the device's clock. Nothing is decided by it. */
  time: number
  writes?: WriteMessage[]
  mutator?: { name: string; args?: unknown }
  /** For each row that it creates, in order, the placeholders in its key, by field. */
  creates?: [collection: string, placeholders: Row][]
  /** The ids of the mutations that create the rows which it is about. */
  needs?: string[]
  /** A conflict is to leave the other's change alone, whatever the collection's strategy. Only the client reads this. */
  yields?: boolean
  /** Its number in its queue. */
  seq?: number
  /** The server has failed on it again and again. If it does once more, that is to count as a refusal. */
  isLastTry?: boolean
}

/** By the text of a placeholder, the value that it stands for. By a mutation's id, `true`. `null` where the row was never made. */
export type Assigned = Record<string, unknown>

export interface MutationsRequest {
  protocol: number
  mutations?: MutationMessage[]
  /** What earlier mutations have assigned, as far as these mention it. */
  known?: Assigned
  /** With a queue, each mutation is applied once however often it is sent. `true` asks for a new one. */
  queue?: string | true
  /** The client has stored the outcomes up to this number. */
  ack?: number
}

/** The answer has outcomes for the first mutations, and perhaps not for all. */
export interface MutationsResponse {
  queue?: string
  outcomes: MutationOutcome[]
}

export interface ChangeMessage {
  collection: string
  type: ChangeType
  record: Row
  version?: Version
  /** The author may not read the row, so the record is only its key. */
  hidden?: boolean
  /** The fields that were not as `base` had them. */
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

/** JSON with real values in place of its placeholders. A number that was given as text stays text. */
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

/** What a mutation has assigned, given the rows that it has created. Its placeholders go to them in order. */
export function assignKeys(
  { id, creates = [] }: MutationMessage,
  changes: ChangeMessage[] | undefined,
): Assigned | undefined {
  if (!creates.length) return undefined
  const created = changes?.filter(({ type }) => type === 'created') ?? []
  const assigned: Assigned = { [id]: changes ? true : null }
  for (const [name, placeholders] of creates) {
    const position = created.findIndex(({ collection }) => collection === name)
    const row = position < 0 ? {} : created.splice(position, 1)[0]!.record
    for (const field in placeholders) assigned[String(placeholders[field])] = row[field] ?? null
  }
  return assigned
}

export function dependencyError(): StoreError {
  return new StoreError(
    'dependency_failed',
    'This write refers to a row whose creation failed, so it was not carried out.',
  )
}

/** Whether the same request may well succeed later. A hook's plain `Error` has status 500, and is a refusal. */
export function isTransient({ statusCode, code, isCommitted }: ErrorBody): boolean {
  return (
    !isCommitted &&
    ([401, 408, 429].includes(statusCode) ||
      (statusCode >= 500 && statusCode !== 501 && !(statusCode === 500 && code === 'refused')))
  )
}
