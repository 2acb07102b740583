/**
 * Finds out what a collection's rules ask of the database. A rule is a function of the user, so it
 * is called for some made-up users, whose values can be recognised in the conditions it returns.
 */
import type { ParsedCondition } from '../../../runtime/model/conditions/types'
import type { User } from '../../../runtime/model/schema/app-schema'
import type { Collection } from '../../../runtime/model/schema/catalog'
import type { RuleContext, WriteAction } from '../../../runtime/server/access/rules'
import type { Backend } from '../../../runtime/server/backend'

export type Action = 'read' | WriteAction

export interface Samples {
  /** Conditions that the allowed rows satisfy. For a rule in SQL, that is its outline. */
  conditions: ParsedCondition[]
  /** What the rule threw, for the users for whom it did. */
  errors: unknown[]
}

export const ACTIONS: Action[] = ['read', 'create', 'update', 'delete']

/** One suits a column of numbers, and the other a column of text or of UUIDs. */
const MARKS = [31_415, '31415926-5358-4979-8323-846264338327']

const CALLERS: RuleContext[] = [
  { user: null, event: { context: {} } },
  ...MARKS.flatMap(id => {
    const otherValues = [undefined, ...MARKS, ...MARKS.map(mark => [mark])]
    return otherValues.map(other => callerWith(id, other))
  }),
]

/** Whether a value in a condition has come from the user or the request. */
export function isFromCaller(value: unknown): boolean {
  return MARKS.some(mark => String(mark) === String(value))
}

export function sampleRule(backend: Backend, collection: Collection, action: Action): Samples {
  const samples: Samples = { conditions: [], errors: [] }
  for (const caller of CALLERS) {
    try {
      const filter = backend.policy.permissionsFor(collection, caller).rowsFor(action)
      const { condition, outline } = backend.database.filters.simplify(collection, filter)
      samples.conditions.push(...[condition, outline].filter(each => each !== undefined))
    } catch (error) {
      samples.errors.push(error)
    }
  }
  return samples
}

/** Each field of the user but `id`, and each of the event's context but `user`, is `other`. */
function callerWith(id: unknown, other: unknown): RuleContext {
  function withOthers(known: object): object {
    return new Proxy(known, { get: (_, name) => Reflect.get(known, name) ?? other })
  }

  const user = withOthers({ id }) as User
  return { user, event: { context: withOthers({ user }) } }
}
