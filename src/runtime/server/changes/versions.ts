import type { Version } from '../../model/protocol/version'
import type { Extensions } from '../extensions'
import type { OrPromise } from '../or-promise'
import type { Change } from './change'

/** Gives responses their versions: those of the change log if there is one, or the node's own. */
export class Versions {
  /** This node's own clock. */
  readonly now: () => Version
  readonly #extensions: Pick<Extensions, 'changeHistory'>

  constructor(clock: () => Version, extensions: Pick<Extensions, 'changeHistory'>) {
    this.now = clock
    this.#extensions = extensions
  }

  /** A read that starts after this has resolved is at least as new as the version. */
  beforeRead(): OrPromise<Version> {
    return this.#extensions.changeHistory?.versions.beforeRead() ?? this.now()
  }

  /** The log's versions for changes that have been committed together. It never rejects. */
  afterCommit(changes: Change[]): Promise<Version[]> | undefined {
    return changes.length
      ? this.#extensions.changeHistory?.versions.afterCommit(changes)
      : undefined
  }
}
