import { isRecord } from '../../../../model/schema/catalog'

/** The keys of one user's storage. Those that end in a slash are prefixes. */
export const QUEUE = 'queue/'
export const PLACE = 'place'
export const OUTCOMES = 'outcomes/'
export const FAILURES = 'failure/'
export const KNOWN = 'known/'
export const LOCAL = 'local/'
export const CONFLICTS = 'conflict/'
export const ROWS = 'row/'
export const STATES = 'state/'
export const VIEWS = 'view/'
export const SHAPES = 'shape/'
export const SYNCED = 'synced'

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
const checkpoint = object({ cursor: optional(text), scope: optional(text), time: optional(count) })

/** What the code relies on in each kind of record. Rows are tested against the schema instead. */
const TESTS: Record<string, Test | undefined> = {
  [QUEUE]: value =>
    object({ message, queue: optional(id) })(value) &&
    (Object(value).queue === undefined || count(Object(value).seq)),
  [PLACE]: object({ queue: id, next: count, ack: count, outcomes: list(text) }),
  [OUTCOMES]: list(tuple(text, isRecord)),
  [FAILURES]: object({ message, error, order: count }),
  [KNOWN]: object({ value: scalar }),
  [LOCAL]: isRecord,
  [CONFLICTS]: object({ collection: text, base: isRecord, local: isRecord, remote: isRecord }),
  [STATES]: object({
    checkpoint: optional(checkpoint),
    resume: optional(object({ next: text, done: count, checkpoint })),
  }),
  [VIEWS]: object({ answer: list(isRecord) }),
  [SHAPES]: object({ collection: text, options: isRecord }),
  [SYNCED]: count,
}

/** A record that something else has damaged is passed over, so that it holds up none of the others. */
export function isIntact([key, value]: [string, unknown]): boolean {
  const fits = TESTS[key.slice(0, key.indexOf('/') + 1) || key]?.(value) ?? true
  if (!fits) {
    console.warn(
      `[nuxt-drizzle-store] The stored record "${key}" is damaged, and is ignored.`,
      value,
    )
  }
  return fits
}
