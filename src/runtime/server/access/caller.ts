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

type Header = (name: string) => string | undefined

/** How an app says who is asking. */
export interface Identity<TUser = User, TEvent = never> {
  identify: (event: TEvent) => TUser | null | undefined | Promise<TUser | null | undefined>
  /** The fields that browsers get beside `id`. */
  share?: readonly string[]
  /** The table that has a row for each user, under their id. */
  table?: unknown
}

/** The client that made a write. Its id is public, so `proof` tells it from another that uses the same. */
export interface Author {
  clientId: string
  proof?: string
}

/** Who is asking. */
export interface Caller {
  /** The framework's request, which only the app's own code looks into. */
  event: unknown
  user: User | null
  author?: Author
  /** Dates are to keep their microseconds. */
  isPrecise?: boolean
  /** It asks through a mutator or a named query. */
  isNamed?: boolean
}

export async function identifyCaller(
  identity: Identity | undefined,
  event: unknown,
  header: Header,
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
    get author() {
      return (author ??= { clientId, proof: proofOf(header, user) })
    },
  }
}

/** A digest of what only this client has: the secret that the store's own client makes up, or else its login. */
export function proofOf(header: Header, user: User | null): string {
  const secret = header(CLIENT_SECRET_HEADER)
  const owned = secret
    ? { secret }
    : user
      ? { id: user.id }
      : { cookie: header('cookie'), authorization: header('authorization') }
  return createHash('sha256').update(JSON.stringify(owned)).digest('base64url').slice(0, 22)
}

/** A client says whose data it holds, so that what one user began is never carried out as another. */
export function checkClaim({ user }: Caller, header: Header): void {
  const claim = header(USER_HEADER) ?? ANONYMOUS
  if (claim === ANONYMOUS || claim === userTag(user)) return
  throw user
    ? new StoreError('user_changed', 'Another user has signed in, so this was not carried out.')
    : new StoreError('login_expired', 'The login has ended. Sign in again.')
}

/** What a browser may know of its user, as JSON. */
export function shareUser(identity: Identity | undefined, user: User | null): User | null {
  return (
    user &&
    (Object.fromEntries(
      ['id', ...(identity?.share ?? [])].map(name => [
        name,
        encodeUntyped((user as unknown as Row)[name]),
      ]),
    ) as unknown as User)
  )
}
