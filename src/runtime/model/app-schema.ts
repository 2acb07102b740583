/** The app's collections. The module fills this in from the Drizzle schema. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface AppSchema {}
