/* eslint-disable @typescript-eslint/no-empty-object-type */

/** The app's collections. The module fills this in from the Drizzle schema. */
export interface AppSchema {}

/** The module fills this in from the app's `server/store-user.ts`. */
export interface AppUser {}

/** The module fills this in from the table of accounts. */
export interface AppAccount {}

/** The module fills these in from `shared/mutators` and `server/queries`. */
export interface AppMutators {}
export interface AppQueries {}

/** The module fills this in from the app's `store-collections.ts`. */
export interface AppLocalFields {}

/** The module fills this in from the app's Drizzle instance. */
export interface AppDatabase {}

/** The least that the store needs of a user. */
export interface User {
  id: string | number
}

/** A user as rules see it: all that the app's function gives. */
export type ServerUser = AppUser extends { server: infer TUser } ? TUser : User

/** A user as browsers see it: the id, and the fields that the app shares. */
export type SharedUser = AppUser extends { shared: infer TUser } ? TUser : User
