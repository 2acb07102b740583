/**
 * The keys of one user's storage, and the check that each kind of record passes when it is read.
 * Keys that end in a slash are prefixes. All of this is a stored format.
 */
import { isRecord } from '../../../../model/schema/catalog'

/** The mutations that the server has yet to complete. */
export const QUEUE = 'queue/'
/** The device's place in the server's ledger. */
export const PLACE = 'place'
/** The outcomes of the last pushes, for other tabs. */
export const OUTCOMES = 'outcomes/'
/** The mutations that the server has refused. */
export const FAILURES = 'failure/'
/** The real values of placeholders. */
export const KNOWN = 'known/'
/** The values of local fields, by row. */
export const LOCAL = 'local/'
export const CONFLICTS = 'conflict/'
/**
 * A visitor's records on their way to a user, by the user's tag and a random id. In that user's
 * storage, an empty list under the same key is the receipt.
 */
export const HANDOVERS = 'handover/'
export const ROWS = 'row/'
/** How far the rows of each collection have been synced. */
export const STATES = 'state/'
/** The results of the queries that stored rows cannot give. */
export const VIEWS = 'view/'
/** The shapes of named queries. */
export const SHAPES = 'shape/'
/** The time of the last complete sync. */
export const SYNCED = 'synced'

// These two are about the device as a whole. They are in the storage of the anonymous user.
export const LAST_USER = 'user'
export const API_DESCRIPTION = 'description'

type Test = (value: unknown) => boolean

const text: Test = value => typeof value === 'string'
const count: Test = value => Number.isSafeInteger(value) && (value as number) >= 0
const scalar: Test = value => Object(value) !== value
const id: Test = value => text(value) && /^[\da-f]{32}$/.test(value as string)
const optional =
  (test: Test): Test =>
  value =>
    value === undefined || test(value)
const list =
  (test: Test): Test =>
  value =>
    Array.isArray(value) && value.every(test)
const tuple =
  (...tests: Test[]): Test =>
  value =>
    Array.isArray(value) && tests.every((test, position) => test(value[position]))
const object =
  (tests: Record<string, Test>): Test =>
  value =>
    isRecord(value) && Object.entries(tests).every(([name, test]) => test(value[name]))

const row = optional(isRecord)
const error = object({ message: text, statusCode: count })
const message = object({
  id,
  time: count,
  writes: optional(list(object({ type: text, collection: text, key: row, item: row, base: row }))),
  mutator: optional(object({ name: text })),
  creates: optional(
    list(tuple(text, value => isRecord(value) && Object.values(value).every(scalar))),
  ),
})
const unnumbered = object({ message, queue: value => value === undefined })
const numbered = object({ message, queue: id, seq: count })
const checkpoint = object({ cursor: optional(text), scope: optional(text), time: optional(count) })

/** What the code relies on in each kind of record. Rows are checked against the schema instead. */
const TESTS: Record<string, Test | undefined> = {
  [QUEUE]: value => unnumbered(value) || numbered(value),
  [PLACE]: object({ queue: id, next: count, ack: count, outcomes: list(text) }),
  [OUTCOMES]: list(tuple(text, isRecord)),
  [FAILURES]: object({ message, error, order: count }),
  [KNOWN]: object({ value: scalar }),
  [LOCAL]: isRecord,
  [CONFLICTS]: object({ collection: text, base: isRecord, local: isRecord, remote: isRecord }),
  [HANDOVERS]: list(tuple(text)),
  [STATES]: object({
    checkpoint: optional(checkpoint),
    resume: optional(object({ next: text, done: count, checkpoint })),
  }),
  [VIEWS]: object({ answer: list(isRecord) }),
  [SHAPES]: object({ collection: text, options: isRecord }),
  [SYNCED]: count,
}

/** Warns of a damaged record. The caller skips it, so that it holds up none of the others. */
export function isIntact([key, value]: [string, unknown]): boolean {
  const prefix = key.slice(0, key.indexOf('/') + 1)
  const test = TESTS[prefix || key]
  if (!test || test(value)) return true

  console.warn(`[nuxt-drizzle-store] The stored record "${key}" is damaged, and is ignored.`, value)
  return false
}
