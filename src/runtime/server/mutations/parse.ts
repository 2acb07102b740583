import { isRecord } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import { checkLimit, type Limits } from '../../model/limits'
import {
  type MutationMessage,
  type MutationsRequest,
  PROTOCOL,
} from '../../model/protocol/mutations'

const isCount = (value: unknown): value is number =>
  Number.isSafeInteger(value) && (value as number) >= 0
const isId = (value: unknown): boolean => typeof value === 'string' && /^[\da-f]{32}$/.test(value)
const isScalar = (value: unknown): boolean => Object(value) !== value
const isWrite = (value: unknown): boolean =>
  isRecord(value) &&
  typeof value.collection === 'string' &&
  ['create', 'update', 'delete'].includes(value.type as string)
const isListOf = (value: unknown, fits: (member: unknown) => boolean): boolean =>
  value === undefined || (Array.isArray(value) && value.every(fits))

function need(holds: unknown, what: string): asserts holds {
  if (!holds) throw new StoreError('invalid_request', what)
}

/** Checks what a request needs to be answered at all. What is wrong within a mutation is that mutation's outcome. */
export function parseRequest(
  body: unknown,
  limits: Limits,
): MutationsRequest & { mutations: MutationMessage[] } {
  need(
    isRecord(body) && typeof body.protocol === 'number',
    'The body is an object with a "protocol", and a list in "mutations".',
  )
  if (body.protocol !== PROTOCOL) {
    throw new StoreError(
      'protocol_mismatch',
      `The client speaks protocol ${body.protocol} and the server ${PROTOCOL}. Reload the app. Its queued writes are kept.`,
    )
  }
  const { mutations = [], known = {}, queue, ack = 0 } = body
  need(Array.isArray(mutations), '"mutations" is a list.')
  need(
    isRecord(known) && Object.values(known).every(isScalar),
    '"known" is an object of plain values.',
  )
  need(isCount(ack), '"ack" is a whole number, 0 or more.')
  need(
    queue === undefined || queue === true || isId(queue),
    '"queue" is true, or the id of a queue.',
  )
  checkLimit(limits, 'maxMutations', mutations.length)
  for (const mutation of mutations) {
    need(
      isRecord(mutation) && isId(mutation.id) && (queue === undefined || isCount(mutation.seq)),
      'A mutation needs an "id" of 32 hexadecimal digits, and in a queue a "seq".',
    )
    need(
      isListOf(
        mutation.creates,
        pair => Array.isArray(pair) && isRecord(pair[1]) && Object.values(pair[1]).every(isScalar),
      ),
      '"creates" is a list of pairs: a collection, and its placeholders.',
    )
  }
  return { protocol: PROTOCOL, mutations, known, queue, ack } as MutationsRequest & {
    mutations: MutationMessage[]
  }
}

export function checkMutation({ writes, mutator, time }: MutationMessage, limits: Limits): void {
  need(
    writes
      ? !mutator
      : isRecord(mutator) && typeof mutator.name === 'string' && isCount(time) && time <= 8.64e15,
    'A mutation has either "writes", or a "mutator" with a "name", and a "time".',
  )
  need(
    isListOf(writes, isWrite),
    'A write has a "collection", and its "type" is create, update or delete.',
  )
  checkLimit(limits, 'maxMutations', writes?.length ?? 0)
}
