import type { H3Event } from 'h3'
import type { Table } from 'drizzle-orm'
import type { User } from '../../model/schema/app-schema'
import type { Identity } from '../access/caller'

/** What `defineStoreUser` gives. */
export interface UserDefinition<TUser extends User, TShared> extends Identity<TUser, H3Event> {
  /** Carries the types of the user, on the server and in browsers. It has no value at run time. */
  $types?: { server: TUser; shared: Pick<TUser, (TShared | 'id') & keyof TUser> }
}

/**
 * Tells the store who has made a request. Make it the default export of `server/store-user.ts`.
 *
 * @param identify Gives the user, who needs an `id`, or `null` if nobody is signed in. Rules get
 * the whole user.
 * @param options What browsers may know of the user, and where users are stored.
 * @param options.share The fields that browsers get beside `id`, in `store.$session.user`.
 * @param options.table The table of users. A change to a user's row then takes effect on their
 * sockets at once.
 *
 * @example
 * ```ts
 * // server/store-user.ts
 * export default defineStoreUser(
 *   async event => {
 *     const { user } = await getUserSession(event)
 *     return user ?? null
 *   },
 *   { share: ['name'], table: users },
 * )
 * ```
 */
export function defineStoreUser<
  TUser extends User & { [TField in TShared]?: unknown },
  const TShared extends string = never,
>(
  identify: (event: H3Event) => TUser | null | undefined | Promise<TUser | null | undefined>,
  options: {
    /** The fields that browsers get beside `id`. */
    share?: readonly TShared[]
    /** The table that has a row for each user, under their id. */
    table?: Table
  } = {},
): UserDefinition<TUser, TShared> {
  return { identify, ...options }
}
