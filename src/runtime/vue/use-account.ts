import { useState } from 'nuxt/app'
import { computed, type ComputedRef } from 'vue'
import type { AppAccount, SharedUser } from '../model/schema/app-schema'
import { ACCOUNTS_PATH } from '../model/protocol/messages'
import { encodeUntyped } from '../model/values/values'
import { useEngine, useStore } from './use-store'

type Fields = AppAccount extends { insert: infer TInsert }
  ? Omit<TInsert, 'passwordHash' | 'logins'>
  : Record<string, unknown>
type Credentials = Record<
  AppAccount extends { login: infer TName extends string } ? TName : 'email',
  string
> & { password: string }

/** Each call rejects with a `StoreError`. When it resolves, the store works for the new user. */
export interface AccountApi {
  /** The id, login and role of whoever is signed in. */
  user: ComputedRef<SharedUser | null>
  isAdmin: ComputedRef<boolean>
  signUp: (fields: Omit<Fields, 'id' | 'role'> & { password: string }) => Promise<SharedUser>
  signIn: (credentials: Credentials) => Promise<SharedUser>
  signOut: () => Promise<unknown>
  /** Ends the account's other logins. */
  changePassword: (passwords: { password: string; newPassword: string }) => Promise<unknown>
  deleteAccount: (confirmation: { password: string }) => Promise<unknown>
  /** For administrators. They list accounts through the store, like any rows. */
  admin: {
    create: (fields: Fields & { password: string }) => Promise<SharedUser>
    /** A new password ends the account's logins. */
    update: (
      id: SharedUser['id'],
      fields: Partial<Fields> & { password?: string },
    ) => Promise<SharedUser>
    delete: (id: SharedUser['id']) => Promise<unknown>
  }
}

/** Signing up, in and out, with `rstoreDrizzle.accounts`. */
export function useAccount(): AccountApi {
  const { session } = useEngine()
  const { $session } = useStore()
  const login = useState<object | null>('nuxt-session')
  const call =
    (action: string) =>
    async (body: object = {}): Promise<SharedUser> => {
      const reply = await session.bindToUser()(
        'POST',
        `${ACCOUNTS_PATH}/${action}`,
        JSON.stringify(encodeUntyped(body)),
      )
      await session.refresh()
      // So that useUserSession() of nuxt-auth-utils agrees.
      login.value = session.user ? { user: { id: session.user.id } } : null
      return reply.body as SharedUser
    }
  return {
    user: computed(() => $session.user),
    isAdmin: computed(() => ($session.user as { role?: string } | null)?.role === 'admin'),
    signUp: call('sign-up'),
    signIn: call('sign-in'),
    signOut: () => call('sign-out')(),
    changePassword: call('change-password'),
    deleteAccount: call('delete-self'),
    admin: {
      create: call('create'),
      update: (id, fields) => call('update')({ ...fields, id }),
      delete: id => call('delete')({ id }),
    },
  }
}
