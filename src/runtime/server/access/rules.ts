import type { SQL } from 'drizzle-orm'
import type { User } from '../../model/schema/app-schema'
import type { Condition } from '../../model/conditions/types'

/** The argument of a rule that is a function. */
export interface RuleContext<TUser = User, TEvent = unknown> {
  /** The user that `defineStoreUser` returned. `null` if nobody is signed in. */
  user: TUser | null
  /** The request's event. */
  event: TEvent
}

type OrFunction<TValue, TContext> = TValue | ((context: TContext) => TValue)

/**
 * The rows on which an action is allowed. `true` allows every row, and a condition or Drizzle SQL
 * allows the rows that match. `false`, `null` and `undefined` allow none. A rule may also be a
 * synchronous function that returns one of these.
 *
 * @example
 * ({ user }) => user && eq('ownerId', user.id)
 */
export type Rule<TCondition = Condition, TContext = RuleContext> = OrFunction<
  boolean | TCondition | SQL | null | undefined,
  TContext
>

/**
 * Who may do what with a table. An action that has no rule is refused. Rules are synchronous, so
 * load what they need in `defineStoreUser`, or use `exists()`.
 *
 * @example
 * defineAccess(tasks, {
 *   read: ({ user }) => user && exists('team', exists('members', eq('userId', user.id))),
 *   write: ({ user }) => user && eq('ownerId', user.id),
 *   hidden: ['internalNote'],
 * })
 */
export interface AccessRules<TCondition = Condition, TField = string, TContext = RuleContext> {
  /**
   * The rows that the user may read, whether by list, key, include, aggregate or subscription.
   *
   * @example
   * read: ({ user }) => (user ? true : eq('isPublic', true))
   */
  read?: Rule<TCondition, TContext>
  /** The rows that the user may create. The new row has to match. */
  create?: Rule<TCondition, TContext>
  /**
   * The rows that the user may update. The row has to be readable, and to match both before and
   * after the change.
   */
  update?: Rule<TCondition, TContext>
  /** The rows that the user may delete. The row has to be readable, and to match. */
  delete?: Rule<TCondition, TContext>
  /**
   * The rule for each of `create`, `update` and `delete` that is left out.
   *
   * @example
   * write: ({ user }) => user && eq('ownerId', user.id)
   */
  write?: Rule<TCondition, TContext>
  /**
   * Fields that the user can neither read, query by nor write. The primary key cannot be hidden.
   *
   * @example
   * hidden: ['passwordHash']
   */
  hidden?: OrFunction<readonly TField[], TContext>
  /**
   * Fields that the user cannot write. Hooks still can.
   *
   * @example
   * readOnly: ({ user }) => (user?.role === 'admin' ? [] : ['priority'])
   */
  readOnly?: OrFunction<readonly TField[], TContext>
  /**
   * With `false`, only mutators and named queries reach the table. The other rules apply to them
   * too.
   *
   * @default true
   */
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
