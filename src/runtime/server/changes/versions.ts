import type { Version } from '../../model/protocol/version'
import type { Extensions } from '../extensions'
import type { OrPromise } from '../or-promise'
import type { Change } from './change'

/** Gives responses their versions: those of the change feed if there is one, or the node's own. */
export class Versions {
  /** This node's own clock. */
  readonly now: () => Version
  readonly #extensions: Pick<Extensions, 'changeFeed'>

  constructor(clock: () => Version, extensions: Pick<Extensions, 'changeFeed'>) {
    this.now = clock
    this.#extensions = extensions
  }

  /** A read that starts after this has resolved is at least as new as the version. */
  beforeRead(): OrPromise<Version> {
    return this.#extensions.changeFeed?.versions.beforeRead() ?? this.now()
  }

  /** The feed's versions for changes that have been committed together. It never rejects. */
  afterCommit(changes: Change[]): Promise<Version[]> | undefined {
    return changes.length ? this.#extensions.changeFeed?.versions.afterCommit(changes) : undefined
  }
}
