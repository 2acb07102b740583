import { latest, parseVersion, type Version } from '../../model/protocol/version'
import type { Collection } from '../../model/schema/catalog'

/** For each collection, a version from after the last change to it that this node knows of. */
export class LastChanges {
  readonly #byCollection = new Map<Collection, Version>()
  /** The version for the collections that have not changed since it was taken. */
  #start: Version
  #source: string | undefined

  constructor(start: Version) {
    this.#start = start
    this.#source = parseVersion(start)?.node
  }

  /** Only versions from one source can be compared, so one from another replaces them all. */
  advance(collections: Collection[], version: Version): void {
    const source = parseVersion(version)?.node
    if (source !== this.#source) {
      this.#source = source
      this.#start = version
      this.#byCollection.clear()
    }
    for (const collection of collections) {
      this.#byCollection.set(collection, latest(version, this.of([collection])))
    }
  }

  /** A response that is not older than this has missed no change to these collections. */
  of(collections: Collection[]): Version {
    return collections.map(each => this.#byCollection.get(each) ?? this.#start).reduce(latest)
  }
}
