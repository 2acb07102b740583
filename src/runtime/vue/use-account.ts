import { useState } from 'nuxt/app'
import { computed, type ComputedRef } from 'vue'
import type { AppAccount, SharedUser } from '../model/schema/app-schema'
import { ACCOUNTS_PATH } from '../model/protocol/messages'
import { encodeUntyped } from '../model/values/values'
import { useEngine, useStore } from './use-store'

/** The fields of the accounts table that an app may set. */
type Fields = AppAccount extends { insert: infer TInsert }
  ? Omit<TInsert, 'passwordHash' | 'logins'>
  : Record<string, unknown>

/** The name of the field that people sign in with. */
type LoginField = AppAccount extends { login: infer TName extends string } ? TName : 'email'
type Credentials = Record<LoginField, string> & { password: string }

/**
 * What `useAccount` returns. A function that fails rejects with a `StoreError`. By the time that
 * one resolves, the store works for the new user.
 */
export interface AccountApi {
  /** The id, login and role of the user who is signed in, or `null`. */
  user: ComputedRef<SharedUser | null>
  /** Whether the user's role is `admin`. */
  isAdmin: ComputedRef<boolean>
  /**
   * Creates an account, and signs in to it.
   * @example await signUp({ email: 'ada@example.com', password })
   */
  signUp: (fields: Omit<Fields, 'id' | 'role'> & { password: string }) => Promise<SharedUser>
  /**
   * Signs in to an existing account.
   * @example await signIn({ email: 'ada@example.com', password })
   */
  signIn: (credentials: Credentials) => Promise<SharedUser>
  /** Ends this login on the server, and closes its sockets. */
  signOut: () => Promise<unknown>
  /** Sets a new password, given the current one. It ends the account's other logins. */
  changePassword: (passwords: { password: string; newPassword: string }) => Promise<unknown>
  /** Deletes the user's own account, given its password. */
  deleteAccount: (confirmation: { password: string }) => Promise<unknown>
  /** For administrators. They list accounts through the store, like any rows. */
  admin: {
    /** Creates an account for somebody else. */
    create: (fields: Fields & { password: string }) => Promise<SharedUser>
    /** Changes an account. A new password ends the account's logins. */
    update: (
      id: SharedUser['id'],
      fields: Partial<Fields> & { password?: string },
    ) => Promise<SharedUser>
    /** Deletes an account. The last administrator cannot be deleted. */
    delete: (id: SharedUser['id']) => Promise<unknown>
  }
}

/**
 * Signs users up, in and out. It needs the module's option `accounts`.
 * @example
 * const { user, signIn, signOut } = useAccount()
 * await signIn({ email: 'ada@example.com', password })
 */
export function useAccount(): AccountApi {
  const { session } = useEngine()
  const { $session } = useStore()
  // `useUserSession()` of nuxt-auth-utils reads this state, so it is kept in step with the store.
  const authUtilsSession = useState<object | null>('nuxt-session')

  async function post(action: string, body: object = {}): Promise<SharedUser> {
    const request = session.bindToUser()
    const json = JSON.stringify(encodeUntyped(body))
    const response = await request('POST', `${ACCOUNTS_PATH}/${action}`, json)

    await session.refresh()
    authUtilsSession.value = session.user ? { user: { id: session.user.id } } : null
    return response.body as SharedUser
  }

  return {
    user: computed(() => $session.user),
    isAdmin: computed(() => ($session.user as { role?: string } | null)?.role === 'admin'),
    signUp: fields => post('sign-up', fields),
    signIn: credentials => post('sign-in', credentials),
    signOut: () => post('sign-out'),
    changePassword: passwords => post('change-password', passwords),
    deleteAccount: confirmation => post('delete-self', confirmation),
    admin: {
      create: fields => post('create', fields),
      update: (id, fields) => post('update', { ...fields, id }),
      delete: id => post('delete', { id }),
    },
  }
}
