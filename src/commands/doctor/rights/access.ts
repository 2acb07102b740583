/** What each database tells of its user's rights. */
import { causesOf } from '../../../runtime/server/db/failures'
import type { Finding } from '../check'

export type Right = 'select' | 'insert' | 'update' | 'delete'

export const ALL_RIGHTS: Right[] = ['select', 'insert', 'update', 'delete']

/** A table, and the rights that the server needs on it. */
export interface Need {
  /** Its name, quoted for a statement. */
  table: string
  /** The quoted name of a column that can be written. A view has none. */
  column: string | undefined
  rights: Right[]
}

/** What a user lacks for one need. */
export interface Shortfall {
  rights: Right[]
  /** The statements that an administrator has to run. */
  grants: string[]
}

/** The rights of the user that the app connects as. */
export interface Access {
  user: string
  /** A table that does not exist lacks nothing. */
  shortfallOf: (need: Need) => Promise<Shortfall>
  /** Whether the user may create tables and triggers. It is `undefined` if that is not known. */
  mayInstall: (tables: string[]) => Promise<boolean | undefined>
  /** Other things that keep the user from rows. */
  obstacles: (tables: string[]) => Promise<Finding[]>
}

/** PostgreSQL's code for a missing right, and MySQL's for one on a table or on a column. */
const DENIALS: unknown[] = ['42501', 1142, 1143]

export function isDenial(error: unknown): boolean {
  return causesOf(error).some(cause => {
    const { code, errno } = cause as { code?: unknown; errno?: unknown }
    return DENIALS.includes(code) || DENIALS.includes(errno)
  })
}
