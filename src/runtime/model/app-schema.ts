/** The app's collections. The module fills this in from the Drizzle schema. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface AppSchema {}

/** The module fills this in from the app's `server/store-user.ts`. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface AppUser {}

/** The module fills this in from the table of accounts. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface AppAccount {}

/** The least that the store needs of a user. */
export interface User {
  id: string | number
}

/** A user as rules see it: all that the app's function gives. */
export type ServerUser = AppUser extends { server: infer TUser } ? TUser : User

/** A user as browsers see it: the id, and the fields that the app shares. */
export type SharedUser = AppUser extends { shared: infer TUser } ? TUser : User
