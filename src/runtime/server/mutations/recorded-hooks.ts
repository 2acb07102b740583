import type { Row } from '../../model/catalog'
import { copyValue, sameValue, tag } from '../../model/values'
import type { HookName, HookPayload, HookRunner, QueryTransformer } from '../hooks'

type Payload = HookPayload<'item.patch.before'>
type Transform = (query: QueryTransformer) => unknown

/** What the `before` hooks did with one operation. In `body` and `query`, `undefined` is a member that they took out. */
interface Recording {
  body: Row
  query: Row
  meta: Row
  transforms: Transform[]
  failure?: { error: unknown }
}

/**
 * Hooks use the database freely, so they cannot run inside a transaction. One that comes to an operation whose `before`
 * hooks have not run notes it, goes on as a rehearsal, and is rolled back. Then the hooks run, and it starts again with
 * what they did on record. The `after` hooks of writes run after the commit, and those of reads do not run.
 */
export class RecordedHooks implements HookRunner {
  readonly #recordings = new Map<string, Recording>()
  readonly #wanted = new Map<string, { name: HookName, payload: Payload, loose: string, assigned: string[] }>()
  /** The values that the present attempt has been given for its new keys. */
  #assigned: string[] = []
  #isCommitted = false

  constructor(private readonly hooks: HookRunner) {}

  get isRehearsal(): boolean {
    return this.#wanted.size > 0
  }

  begin(): void {
    this.#assigned = []
  }

  noteKey(values: unknown[]): void {
    this.#assigned.push(...values.map(value => JSON.stringify(tag(value))))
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
    const subject = tag([name, payload.collection, payload.key, payload.body, payload.query])
    const exact = JSON.stringify(subject)
    // A sequence gives each attempt other keys, and an operation that differs only by those is the same one.
    const loose = JSON.stringify(subject, (_, value) => {
      const position = this.#assigned.findIndex(text => text === JSON.stringify(value) || text === value)
      return position < 0 ? value : { $assigned: position }
    })
    const recording = this.#recordings.get(exact) ?? this.#recordings.get(loose)
    if (!recording) return void this.#wanted.set(exact, { name, loose, assigned: [...this.#assigned], payload: { ...payload, body: copyValue(payload.body) as Row, query: copyValue(payload.query) as Row } })
    if (recording.failure) throw recording.failure.error
    payload.body &&= { ...payload.body, ...copyValue(recording.body) as Row }
    payload.query = { ...payload.query, ...recording.query }
    payload.meta = recording.meta
    recording.transforms.forEach(payload.transformQuery)
  }

  /** Runs the hooks that the last attempt wanted, up to the first that refuses. */
  async catchUp(): Promise<void> {
    const wanted = [...this.#wanted]
    this.#wanted.clear()
    for (const [exact, { name, payload, loose, assigned }] of wanted) {
      const recording = await this.#record(name, payload)
      const made = JSON.stringify(tag([recording.body, recording.query]))
      this.#recordings.set(exact, recording)
      // A hook that has copied such a key has done something that holds for that key alone.
      if (!assigned.some(text => made.includes(text))) this.#recordings.set(loose, recording)
      if (recording.failure) return
    }
  }

  async #record(name: HookName, given: Payload): Promise<Recording> {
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
    const payload = { ...given, body: copyValue(given.body) as Row, query: copyValue(given.query) as Row, meta: {}, transformQuery }
    const failure = await this.hooks.call(name, payload as never).then(() => Promise.all(running)).then(() => undefined, (error: unknown) => ({ error }))
    return { body: differenceOf(given.body, payload.body), query: differenceOf(given.query, payload.query), meta: payload.meta, transforms, failure }
  }
}

function differenceOf(before: Row = {}, after: Row = {}): Row {
  return Object.fromEntries(Object.keys({ ...before, ...after }).filter(name => !sameValue(before[name], after[name])).map(name => [name, after[name]]))
}
