/** The pull route, by which an offline client fetches what has changed since its last sync. */
import type { Row } from '../schema/catalog'
import type { Version } from './version'

export const PULL_PATH = '_pull'

/** How up to date a client's copy of a collection is. */
export interface Checkpoint {
  /** The copy's place in the change log. */
  cursor?: string
  /** A text that changes whenever the user's scope does. Empty if the user may see everything. */
  scope?: string
  /** The server's time at the pull. */
  time?: number
}

export interface PullRequest {
  /** With `wantsCount`, the response has the number of rows, unless it has the changes. */
  collections: Record<string, Checkpoint & { wantsCount?: boolean }>
}

export interface PulledCollection extends Checkpoint {
  /** Why the collection cannot be listed: the user may not, or only named queries may. */
  closed?: 'refused' | 'sealed'
  count?: number
  /** What has changed since the cursor, if the change log covers that. */
  changes?: {
    rows: Row[]
    deleted: string[]
    /**
     * Other rows may have entered or left the user's scope. Their keys are withheld, since the user
     * may never have been allowed to see them.
     */
    hasOthers?: boolean
  }
}

export interface PullResponse {
  version: Version
  collections: Record<string, PulledCollection>
}
