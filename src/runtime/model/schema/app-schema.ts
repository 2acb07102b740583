/** The app's types. The declarations that the module generates merge into these interfaces. */

/* eslint-disable @typescript-eslint/no-empty-object-type -- Only an interface can be merged. */

/** The app's collections. The module fills this in from the Drizzle schema. */
export interface AppSchema {}

/** The app's user. The module fills this in from `server/store-user.ts`. */
export interface AppUser {}

/** The app's account. The module fills this in from the table of accounts. */
export interface AppAccount {}

/** The app's mutators. The module fills this in from `shared/mutators`. */
export interface AppMutators {}

/** The app's named queries. The module fills this in from `server/queries`. */
export interface AppQueries {}

/** The fields that only the client has. The module fills this in from `store-collections.ts`. */
export interface AppLocalFields {}

/** The app's database. The module fills this in from the app's Drizzle instance. */
export interface AppDatabase {}

/** The least that the store needs of a user. */
export interface User {
  /** Identifies the user. */
  id: string | number
}

/** A user as rules see it: all that the function in `defineStoreUser` returns. */
export type ServerUser = AppUser extends { server: infer TUser } ? TUser : User

/** A user as browsers see it: the id, and the fields that the app shares. */
export type SharedUser = AppUser extends { shared: infer TUser } ? TUser : User
