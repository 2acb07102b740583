/**
 * Stands in for the app's hooks inside a transaction.
 *
 * The real hooks cannot run there. They may await anything and use the database through its own
 * connection, so they would hold the transaction's locks for long, or deadlock with it. But which
 * operations a mutator makes is known only by running it. So hooks are recorded and replayed:
 *
 * 1. An attempt reaches an operation that has `before` hooks and no recording. The call is noted,
 *    and from here on the attempt is a dry run: it goes on only to find more such calls.
 * 2. The dry run is rolled back, and `recordMissing` runs the real hooks for the noted calls.
 * 3. The next attempt replays the recordings. If it needs no new one, it commits.
 *
 * The `after` hooks of writes run after the commit. Those of reads do not run.
 *
 * A recording is found by its operation's signature: the hook's name, the collection, the key, the
 * body and the query. A signature may contain the key of a row that the transaction has created,
 * and that key can differ in each attempt. So a recording is also stored under a portable
 * signature, which has each such key's position in its place (see `assigned-keys.ts`).
 *
 * Invariants:
 * - No hook of the app runs while the transaction is open.
 * - An attempt that has missed a recording never commits.
 * - Within an attempt, each write has a recording of its own, since a hook may give each a unique
 *   value. Equal reads share one.
 */
import { assert } from '../../model/assert'
import { tag } from '../../model/values/values'
import type { HookName, HookPayload, HookRunner } from '../hooks'
import { keyText, standInsFor, withPositions, withStandIns } from './assigned-keys'
import {
  type BeforePayload,
  copyPayload,
  type HookCall,
  record,
  type Recording,
  replay,
} from './hook-recording'

interface SignedCall extends HookCall {
  exactSignature: string
  portableSignature: string
}

/** One instance serves all the attempts at one transaction. */
export class RecordedHooks implements HookRunner {
  readonly #appHooks: HookRunner
  /** By signature, exact or portable. The recordings of equal writes are in the writes' order. */
  readonly #recordings = new Map<string, Recording[]>()
  /** The recordings that the writes of the present attempt have used. */
  readonly #used = new Set<Recording>()
  /** The calls for which the present attempt has found no recording. */
  #missing: SignedCall[] = []
  /** The keys that the server has assigned to new rows in the present attempt, in order. */
  #assignedKeys: string[] = []
  #isCommitted = false

  constructor(appHooks: HookRunner) {
    this.#appHooks = appHooks
  }

  /** Whether the present attempt has missed a recording, and so has to be rolled back. */
  get isDryRun(): boolean {
    return this.#missing.length > 0
  }

  beginAttempt(): void {
    this.#assignedKeys = []
    this.#used.clear()
  }

  /** Call this after each create, with the parts of the key that the client did not give. */
  noteAssignedKey(values: unknown[]): void {
    this.#assignedKeys.push(...values.map(keyText))
  }

  /** From now on, calls go straight to the app's hooks. That is how the `after` hooks run. */
  markCommitted(): void {
    this.#isCommitted = true
  }

  has(name: HookName, collection: string): boolean {
    if (!this.#isCommitted && !name.endsWith('.before')) return false
    return this.#appHooks.has(name, collection)
  }

  async call<TName extends HookName>(name: TName, given: HookPayload<TName>): Promise<void> {
    if (this.#isCommitted) return this.#appHooks.call(name, given)
    assert(name.endsWith('.before'), 'Expected only before hooks to be called in a transaction')

    const payload = given as BeforePayload
    const recording = this.#takeRecording(this.#sign(name, payload))
    if (recording) replay(recording, payload, this.#assignedKeys)
  }

  /**
   * Runs the app's hooks for the calls that the last attempt noted, up to the first that throws.
   * Call this only when that attempt has been rolled back.
   */
  async recordMissing(): Promise<void> {
    const calls = this.#missing
    this.#missing = []

    for (const call of calls) {
      const { exactSignature, portableSignature } = call
      const recording = await record(this.#appHooks, call)
      this.#store(exactSignature, recording)
      if (portableSignature !== exactSignature) this.#store(portableSignature, recording)
      if (recording.failure) return
    }
  }

  #sign(name: HookName, payload: BeforePayload): SignedCall {
    const operation = [name, payload.collection, payload.key, payload.body, payload.query]
    return {
      name,
      payload,
      keys: [...this.#assignedKeys],
      exactSignature: JSON.stringify(tag(operation)),
      portableSignature: withPositions(operation, this.#assignedKeys),
    }
  }

  /** Returns the recording for a call. If there is none to use, it notes the call as missing. */
  #takeRecording(call: SignedCall): Recording | undefined {
    const exact = this.#findUnused(call.exactSignature)
    const recording = exact ?? this.#findUnused(call.portableSignature)
    if (!recording) {
      this.#noteMissing(call)
      return undefined
    }

    if (!exact && recording.mayCopyKey) {
      // The keys have changed, and the recording has a number that may or may not be an old key.
      // Recording the call again, on keys that cannot occur by chance, shows which it is.
      this.#discard(call.portableSignature, recording)
      this.#missing.push(withDistinctiveKeys(call))
      return undefined
    }

    if (!isRead(call)) this.#used.add(recording)
    return recording
  }

  #noteMissing(call: SignedCall): void {
    const isEqual = (other: SignedCall): boolean => other.exactSignature === call.exactSignature
    if (isRead(call) && this.#missing.some(isEqual)) return
    this.#missing.push({ ...call, payload: copyPayload(call.payload) })
  }

  #findUnused(signature: string): Recording | undefined {
    return this.#recordings.get(signature)?.find(recording => !this.#used.has(recording))
  }

  #store(signature: string, recording: Recording): void {
    const stored = this.#recordings.get(signature) ?? []
    this.#recordings.set(signature, [...stored, recording])
  }

  #discard(signature: string, recording: Recording): void {
    const stored = this.#recordings.get(signature) ?? []
    const remaining = stored.filter(other => other !== recording)
    this.#recordings.set(signature, remaining)
  }
}

function isRead({ name }: HookCall): boolean {
  return name.endsWith('.get.before')
}

function withDistinctiveKeys(call: SignedCall): SignedCall {
  const { key, params, body, query } = call.payload
  const replaced = withStandIns({ key, params, body, query }, call.keys)
  return { ...call, payload: { ...call.payload, ...replaced }, keys: standInsFor(call.keys) }
}
