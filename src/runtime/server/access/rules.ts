import type { SQL } from 'drizzle-orm'
import type { User } from '../../model/schema/app-schema'
import type { Condition } from '../../model/conditions/types'

/** What a rule gets. */
export interface RuleContext<TUser = User, TEvent = unknown> {
  /** `null` if nobody is signed in. */
  user: TUser | null
  event: TEvent
}

type OrFunction<TValue, TContext> = TValue | ((context: TContext) => TValue)

/** The rows that an action is allowed on: all, none, or those that match. `null` and `undefined` are none. */
export type Rule<TCondition = Condition, TContext = RuleContext> = OrFunction<
  boolean | TCondition | SQL | null | undefined,
  TContext
>

/** Who may do what with a table. An action that has no rule is refused. Rules are synchronous. */
export interface AccessRules<TCondition = Condition, TField = string, TContext = RuleContext> {
  read?: Rule<TCondition, TContext>
  /** The new row has to match. */
  create?: Rule<TCondition, TContext>
  /** The row has to be readable, and to match both before and after the change. */
  update?: Rule<TCondition, TContext>
  /** The row has to be readable, and to match. */
  delete?: Rule<TCondition, TContext>
  /** Stands for those of `create`, `update` and `delete` that are left out. */
  write?: Rule<TCondition, TContext>
  /** Fields that the user can neither read, query by nor write. */
  hidden?: OrFunction<readonly TField[], TContext>
  /** Fields that the user cannot write. Hooks still can. */
  readOnly?: OrFunction<readonly TField[], TContext>
  /** With `false`, only mutators and named queries reach the table. The other rules hold for them too. */
  direct?: boolean
}

const WRITE_ACTIONS = ['create', 'update', 'delete'] as const

export type WriteAction = (typeof WRITE_ACTIONS)[number]

export const RULE_NAMES: readonly string[] = [
  'read',
  ...WRITE_ACTIONS,
  'write',
  'hidden',
  'readOnly',
  'direct',
]
