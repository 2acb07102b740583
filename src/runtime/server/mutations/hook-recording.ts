/**
 * Runs the `before` hooks of one operation outside any transaction, and records their effects so
 * that `RecordedHooks` can replay them inside one.
 */
import type { Row } from '../../model/schema/catalog'
import { copyValue, sameValue } from '../../model/values/values'
import type { HookName, HookPayload, HookRunner, QueryTransformer } from '../hooks'
import { createTransformRunner, type Transform } from '../operations/transforms'
import { type AssignedKeys, isDistinctive, keysIn, withPresentKeys } from './assigned-keys'

/** The payload of any `before` hook. That of an update has every member that the others have. */
export type BeforePayload = HookPayload<'item.patch.before'>

/** A call of the `before` hooks that an operation has made within a transaction. */
export interface HookCall {
  name: HookName
  payload: BeforePayload
  /** The keys that had been assigned before the operation, as they appear in its payload. */
  keys: AssignedKeys
}

/** What the `before` hooks did with one operation. */
export interface Recording {
  /** The members of `body` that the hooks changed. `undefined` is one that they removed. */
  body: Row
  /** The same for `query`. */
  query: Row
  meta: Row
  /** The calls of `where` and `extras`. Replaying them runs no code of the app. */
  transforms: Transform[]
  /** What a hook threw. */
  failure?: { error: unknown }
  /** The keys of the call that was recorded. */
  keys: AssignedKeys
  /**
   * The hooks wrote a small number that is also an assigned key in their payload. They may have
   * copied the key, or the two may be equal by chance.
   */
  mayCopyKey: boolean
}

/** Never throws. The error of a hook is part of the recording. */
export async function record(hooks: HookRunner, call: HookCall): Promise<Recording> {
  const { name, payload: given, keys } = call
  const transforms: Transform[] = []
  const { transformQuery, whenDone } = createTransformRunner(recordingTransformer(transforms))
  const payload = { ...copyPayload(given), meta: {}, transformQuery }

  let failure: Recording['failure']
  try {
    await hooks.call(name, payload as never)
    await whenDone()
  } catch (error) {
    failure = { error }
  }

  const body = changedMembers(given.body, payload.body)
  const query = changedMembers(given.query, payload.query)
  const keysGiven = keysIn([given.key, given.body, given.query], keys)
  const keysWritten = keysIn([body, query], keysGiven)
  const mayCopyKey = !keysWritten.every(isDistinctive)
  return { body, query, meta: payload.meta, transforms, failure, keys, mayCopyKey }
}

/** Does to a payload what the hooks did. `presentKeys` replace any keys that the hooks copied. */
export function replay(
  recording: Recording,
  payload: BeforePayload,
  presentKeys: AssignedKeys,
): void {
  if (recording.failure) throw recording.failure.error

  const changes = { body: recording.body, query: recording.query }
  const { body, query } = withPresentKeys(changes, recording.keys, presentKeys)
  if (payload.body) payload.body = { ...payload.body, ...(copyValue(body) as Row) }
  payload.query = { ...payload.query, ...query }
  payload.meta = recording.meta
  for (const transform of recording.transforms) payload.transformQuery(transform)
}

/** A payload with its own copies of the members that hooks may change in place. */
export function copyPayload(payload: BeforePayload): BeforePayload {
  return {
    ...payload,
    body: copyValue(payload.body) as Row,
    query: copyValue(payload.query) as Row,
  }
}

/** A transformer that only adds each call to `transforms`. */
function recordingTransformer(transforms: Transform[]): QueryTransformer {
  const transformer: QueryTransformer = {
    where(condition) {
      transforms.push(query => query.where(condition))
      return transformer
    },
    extras(extras) {
      transforms.push(query => query.extras(extras))
      return transformer
    },
  }
  return transformer
}

function changedMembers(before: Row = {}, after: Row = {}): Row {
  const names = Object.keys({ ...before, ...after })
  const changed = names.filter(name => !sameValue(before[name], after[name]))
  return Object.fromEntries(changed.map(name => [name, after[name]]))
}
