/** Works out who a request is from: the signed-in user, and the client that sent it. */
import { createHash } from 'node:crypto'
import type { User } from '../../model/schema/app-schema'
import type { Row } from '../../model/schema/catalog'
import { StoreError } from '../../model/errors'
import {
  ANONYMOUS,
  CLIENT_ID_HEADER,
  CLIENT_SECRET_HEADER,
  PRECISION_HEADER,
  USER_HEADER,
  userTag,
} from '../../model/protocol/messages'
import { encodeUntyped } from '../../model/values/values'
import { hookError } from '../errors/public-error'

/** Returns a header of the request, by its name in lower case. */
export type GetHeader = (name: string) => string | undefined

/** How an app identifies the user of a request. `defineStoreUser` makes one. */
export interface Identity<TUser = User, TEvent = never> {
  /** Returns the signed-in user, who needs an `id`, or nothing if nobody is signed in. */
  identify: (event: TEvent) => TUser | null | undefined | Promise<TUser | null | undefined>
  /** The fields that browsers get beside `id`. */
  share?: readonly string[]
  /** The table that has a row for each user, under their id. */
  table?: unknown
}

/** The client that made a write. */
export interface Author {
  clientId: string
  /** A client's id is public. This tells the client from another that sends the same id. */
  proof?: string
}

/** Whoever an operation is for. */
export interface Caller {
  /** The framework's request, which only the app's own code looks into. */
  event: unknown
  user: User | null
  author?: Author
  /** Dates in the response keep their microseconds. */
  isPrecise?: boolean
  /** A mutator or a named query makes the operation, so it may reach sealed collections. */
  isNamed?: boolean
  /** The server has made the request itself, as it does to render a page. */
  isLocal?: boolean
}

export async function identifyCaller(
  identity: Identity | undefined,
  event: unknown,
  header: GetHeader,
): Promise<Caller> {
  let user: User | null
  try {
    user = (await identity?.identify(event as never)) ?? null
  } catch (error) {
    throw hookError(error)
  }
  if (user && typeof user.id !== 'string' && typeof user.id !== 'number') {
    throw new TypeError(
      'The user that defineStoreUser gives needs an "id" that is text or a number.',
    )
  }

  const isPrecise = header(PRECISION_HEADER) === 'microseconds'
  const clientId = header(CLIENT_ID_HEADER)
  if (!clientId) return { event, user, isPrecise }

  let author: Author | undefined
  return {
    event,
    user,
    isPrecise,
    // The proof costs a hash, which a plain read does not need.
    get author() {
      author ??= { clientId, proof: proofOf(header, user) }
      return author
    },
  }
}

/** A digest of something that only this client has. */
export function proofOf(header: GetHeader, user: User | null): string {
  const credentials = JSON.stringify(credentialsOf(header, user))
  return createHash('sha256').update(credentials).digest('base64url').slice(0, 22)
}

/** The store's own client makes up a secret. Any other client is known by its login. */
function credentialsOf(header: GetHeader, user: User | null): Row {
  const secret = header(CLIENT_SECRET_HEADER)
  if (secret) return { secret }
  if (user) return { id: user.id }
  return { cookie: header('cookie'), authorization: header('authorization') }
}

/**
 * A client names the user whose data it holds. This refuses the request if that user is no longer
 * the one signed in, so that what one user began is never carried out as another.
 */
export function checkClaimedUser({ user }: Caller, header: GetHeader): void {
  const claimed = header(USER_HEADER) ?? ANONYMOUS
  if (claimed === ANONYMOUS || claimed === userTag(user)) return

  if (!user) throw new StoreError('login_expired', 'The login has ended. Sign in again.')
  throw new StoreError('user_changed', 'Another user has signed in, so this was not carried out.')
}

/** The fields of a user that their browser may have, as JSON. */
export function shareUser(identity: Identity | undefined, user: User | null): User | null {
  if (!user) return user
  const fields = user as unknown as Row
  const names = ['id', ...(identity?.share ?? [])]
  const entries = names.map(name => [name, encodeUntyped(fields[name])])
  return Object.fromEntries(entries) as User
}
