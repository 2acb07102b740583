import type { Row } from '../schema/catalog'
import type { Version } from './version'

export const PULL_PATH = '_pull'

/** How far a client's copy of a collection has come. */
export interface Checkpoint {
  /** Its place in the change log. */
  cursor?: string
  /** Changes when what the user may see of it does. Empty if they see all. */
  scope?: string
  /** The server's time. */
  time?: number
}

export interface PullRequest {
  /** With `wantsCount`, the answer tells how many rows there are unless it has the changes. */
  collections: Record<string, Checkpoint & { wantsCount?: boolean }>
}

export interface PulledCollection extends Checkpoint {
  /** Why it cannot be listed: the user may not, or only named queries may. */
  closed?: 'refused' | 'sealed'
  count?: number
  /** What has changed since the cursor, if the log can tell. */
  changes?: {
    rows: Row[]
    deleted: string[]
    /** Rows may have come or gone that it cannot name, since they may never have been the user's to see. */
    hasOthers?: boolean
  }
}

export interface PullResponse {
  version: Version
  collections: Record<string, PulledCollection>
}
