import type { Row } from '../../model/schema/catalog'
import { copyValue, sameValue, tag } from '../../model/values/values'
import type { HookName, HookPayload, HookRunner, QueryTransformer } from '../hooks'
import {
  type AssignedKeys,
  isDistinctive,
  keysIn,
  keyText,
  standInsFor,
  withPositions,
  withPresentKeys,
  withStandIns,
} from './assigned-keys'

type Payload = HookPayload<'item.patch.before'>
type Transform = (query: QueryTransformer) => unknown

/** An operation that has `before` hooks. */
interface Call {
  name: HookName
  payload: Payload
  /** The operation as text. `loose` has positions in place of the keys that were assigned. */
  exact: string
  loose: string
  /** The keys that had been assigned before it, as its payload has them. */
  keys: AssignedKeys
}

/** What the `before` hooks did with one operation. In `body` and `query`, `undefined` is a member that they took out. */
interface Recording {
  body: Row
  query: Row
  meta: Row
  transforms: Transform[]
  failure?: { error: unknown }
  keys: AssignedKeys
  /** The hooks have written a number that is also a key in the operation, perhaps by chance. */
  mayCopyKey: boolean
}

/**
 * Hooks use the database freely, so they cannot run inside a transaction. One that comes to an operation whose `before`
 * hooks have not run notes it, goes on as a rehearsal, and is rolled back. Then the hooks run, and it starts again with
 * what they did on record. The `after` hooks of writes run after the commit, and those of reads do not run.
 */
export class RecordedHooks implements HookRunner {
  /** By the text of an operation. Equal writes each have their own, in the order of the writes. */
  readonly #recordings = new Map<string, Recording[]>()
  /** The recordings that writes of the present attempt have taken. */
  readonly #taken = new Set<Recording>()
  #wanted: Call[] = []
  /** The keys that the present attempt has been given. */
  #keys: string[] = []
  #isCommitted = false

  constructor(private readonly hooks: HookRunner) {}

  get isDryRun(): boolean {
    return this.#wanted.length > 0
  }

  begin(): void {
    this.#keys = []
    this.#taken.clear()
  }

  noteKey(values: unknown[]): void {
    this.#keys.push(...values.map(keyText))
  }

  commit(): void {
    this.#isCommitted = true
  }

  has(name: HookName, collection: string): boolean {
    return (this.#isCommitted || name.endsWith('.before')) && this.hooks.has(name, collection)
  }

  async call<TName extends HookName>(name: TName, given: HookPayload<TName>): Promise<void> {
    if (this.#isCommitted) return this.hooks.call(name, given)
    const payload = given as Payload
    const recording = this.#takeRecording(name, payload)
    if (!recording) return
    if (recording.failure) throw recording.failure.error
    const { body, query } = withPresentKeys(
      { body: recording.body, query: recording.query },
      recording.keys,
      this.#keys,
    )
    payload.body &&= { ...payload.body, ...(copyValue(body) as Row) }
    payload.query = { ...payload.query, ...query }
    payload.meta = recording.meta
    recording.transforms.forEach(payload.transformQuery)
  }

  /** Runs the hooks that the last attempt wanted, up to the first that refuses. */
  async catchUp(): Promise<void> {
    const wanted = this.#wanted
    this.#wanted = []
    for (const call of wanted) {
      const recording = await this.#record(call)
      this.#keep(call.exact, recording)
      if (call.loose !== call.exact) this.#keep(call.loose, recording)
      if (recording.failure) return
    }
  }

  /** Gives what the hooks did with an operation. If they have yet to run, it notes that instead. */
  #takeRecording(name: HookName, payload: Payload): Recording | undefined {
    const subject = [name, payload.collection, payload.key, payload.body, payload.query]
    const exact = JSON.stringify(tag(subject))
    const loose = withPositions(subject, this.#keys)
    const call: Call = { name, payload, exact, loose, keys: [...this.#keys] }
    // Equal reads share one run of the hooks. A write has its own, since a hook may number it.
    const isRead = name.endsWith('.get.before')

    const identical = this.#findFree(exact)
    const recording = identical ?? this.#findFree(loose)
    if (recording && (identical || !recording.mayCopyKey)) {
      if (!isRead) this.#taken.add(recording)
      return recording
    }

    if (recording) {
      // The key has changed since. A run on keys that cannot occur by chance shows what is a copy.
      this.#forget(loose, recording)
      this.#wanted.push(withDistinctiveKeys(call))
    } else if (!isRead || !this.#wanted.some(wanted => wanted.exact === exact)) {
      this.#wanted.push({ ...call, payload: copyOf(payload) })
    }
    return undefined
  }

  #findFree(operation: string): Recording | undefined {
    return this.#recordings.get(operation)?.find(recording => !this.#taken.has(recording))
  }

  #keep(operation: string, recording: Recording): void {
    const earlier = this.#recordings.get(operation) ?? []
    this.#recordings.set(operation, [...earlier, recording])
  }

  #forget(operation: string, recording: Recording): void {
    const earlier = this.#recordings.get(operation) ?? []
    this.#recordings.set(
      operation,
      earlier.filter(other => other !== recording),
    )
  }

  async #record({ name, payload: given, keys }: Call): Promise<Recording> {
    const transforms: Transform[] = []
    const running: Promise<unknown>[] = []
    const transformer: QueryTransformer = {
      where: condition => (transforms.push(query => query.where(condition)), transformer),
      extras: extras => (transforms.push(query => query.extras(extras)), transformer),
    }
    const transformQuery = (transform: Transform): void => {
      running.push(Promise.resolve(transform(transformer)))
      running.at(-1)!.catch(() => {})
    }
    const payload = { ...copyOf(given), meta: {}, transformQuery }
    const failure = await this.hooks
      .call(name, payload as never)
      .then(() => Promise.all(running))
      .then(
        () => undefined,
        (error: unknown) => ({ error }),
      )
    const body = differenceOf(given.body, payload.body)
    const query = differenceOf(given.query, payload.query)
    const keysSeen = keysIn([given.key, given.body, given.query], keys)
    const mayCopyKey = !keysIn([body, query], keysSeen).every(isDistinctive)
    return { body, query, meta: payload.meta, transforms, failure, keys, mayCopyKey }
  }
}

function copyOf(payload: Payload): Payload {
  return {
    ...payload,
    body: copyValue(payload.body) as Row,
    query: copyValue(payload.query) as Row,
  }
}

function withDistinctiveKeys(call: Call): Call {
  const { key, params, body, query } = call.payload
  const replaced = withStandIns({ key, params, body, query }, call.keys)
  return { ...call, payload: { ...call.payload, ...replaced }, keys: standInsFor(call.keys) }
}

function differenceOf(before: Row = {}, after: Row = {}): Row {
  return Object.fromEntries(
    Object.keys({ ...before, ...after })
      .filter(name => !sameValue(before[name], after[name]))
      .map(name => [name, after[name]]),
  )
}
