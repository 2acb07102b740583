/**
 * Checks the shape of a request to the mutations route, in two steps. What `parseRequest` finds
 * fails the whole request. What `checkMutation` finds becomes the outcome of that one mutation, so
 * that a malformed mutation cannot block the client's queue.
 */
import { StoreError } from '../../model/errors'
import { checkLimit, type Limits } from '../../model/limits'
import {
  type MutationMessage,
  type MutationsRequest,
  PROTOCOL,
} from '../../model/protocol/mutations'
import { isRecord } from '../../model/schema/catalog'

/** A request with its defaults filled in. */
export type ParsedRequest = MutationsRequest &
  Required<Pick<MutationsRequest, 'mutations' | 'known' | 'ack'>>

/** The latest time that a `Date` can hold, in milliseconds. */
const MAX_TIME = 8.64e15

export function parseRequest(body: unknown, limits: Limits): ParsedRequest {
  check(
    isRecord(body) && typeof body.protocol === 'number',
    'The body is an object with a "protocol", and a list in "mutations".',
  )
  if (body.protocol !== PROTOCOL) {
    throw new StoreError(
      'protocol_mismatch',
      `The client speaks protocol ${body.protocol} and the server ${PROTOCOL}. ` +
        'Reload the app. Its queued writes are kept.',
    )
  }

  const { mutations = [], known = {}, queue, ack = 0 } = body
  check(Array.isArray(mutations), '"mutations" is a list.')
  check(isRecordOfScalars(known), '"known" is an object of plain values.')
  check(isWholeNumber(ack), '"ack" is a whole number, 0 or more.')
  check(
    queue === undefined || queue === true || isId(queue),
    '"queue" is true, or the id of a queue.',
  )
  checkLimit(limits, 'maxMutations', mutations.length)

  const needsSeq = queue !== undefined
  for (const mutation of mutations) {
    check(
      isRecord(mutation) && isId(mutation.id) && (!needsSeq || isWholeNumber(mutation.seq)),
      'A mutation needs an "id" of 32 hexadecimal digits, and in a queue a "seq".',
    )
    check(
      isOptionalListOf(mutation.creates, isCreate),
      '"creates" is a list of pairs: a collection, and its placeholders.',
    )
  }
  return { protocol: PROTOCOL, mutations, known, queue, ack } as ParsedRequest
}

export function checkMutation({ writes, mutator, time }: MutationMessage, limits: Limits): void {
  const hasName = isRecord(mutator) && typeof mutator.name === 'string'
  const hasTime = isWholeNumber(time) && time <= MAX_TIME
  check(
    writes ? !mutator : hasName && hasTime,
    'A mutation has either "writes", or a "mutator" with a "name", and a "time".',
  )
  check(
    isOptionalListOf(writes, isWrite),
    'A write has a "collection", and its "type" is create, update or delete.',
  )
  checkLimit(limits, 'maxMutations', writes?.length ?? 0)
}

function check(condition: unknown, message: string): asserts condition {
  if (!condition) throw new StoreError('invalid_request', message)
}

function isWholeNumber(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

function isId(value: unknown): boolean {
  return typeof value === 'string' && /^[\da-f]{32}$/.test(value)
}

function isRecordOfScalars(value: unknown): boolean {
  const isScalar = (member: unknown): boolean => member === null || typeof member !== 'object'
  return isRecord(value) && Object.values(value).every(isScalar)
}

/** A pair of a collection's name and the placeholders of a new row's key. */
function isCreate(value: unknown): boolean {
  return Array.isArray(value) && isRecordOfScalars(value[1])
}

function isWrite(value: unknown): boolean {
  if (!isRecord(value) || typeof value.collection !== 'string') return false
  return value.type === 'create' || value.type === 'update' || value.type === 'delete'
}

function isOptionalListOf(value: unknown, isMember: (member: unknown) => boolean): boolean {
  return value === undefined || (Array.isArray(value) && value.every(isMember))
}
