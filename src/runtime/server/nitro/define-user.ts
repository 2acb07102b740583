import type { H3Event } from 'h3'
import type { Table } from 'drizzle-orm'
import type { User } from '../../model/schema/app-schema'
import type { Identity } from '../access/caller'

/** What `defineStoreUser` gives. */
export interface UserDefinition<TUser extends User, TShared> extends Identity<TUser, H3Event> {
  /** Only for their types. */
  $types?: { server: TUser; shared: Pick<TUser, (TShared | 'id') & keyof TUser> }
}

/**
 * Says who is asking, or `null`. It is the default export of `server/store-user.ts`. Rules get all of the user.
 * Browsers get the `id`, and the fields in `share`. With `table`, a change to the user's row there takes effect on their sockets at once.
 */
export function defineStoreUser<
  TUser extends User & { [TField in TShared]?: unknown },
  const TShared extends string = never,
>(
  identify: (event: H3Event) => TUser | null | undefined | Promise<TUser | null | undefined>,
  options: { share?: readonly TShared[]; table?: Table } = {},
): UserDefinition<TUser, TShared> {
  return { identify, ...options }
}
