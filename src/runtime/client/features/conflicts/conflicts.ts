import type { Collection } from '../../../model/schema/catalog'
import type { Feature } from '../../engine'
import { follow } from '../../notifier'
import type { CollectionSettings, ConflictStrategy } from '../../types/settings'
import type { ConflictsPeer } from '../peers'
import { ConflictTracker } from './conflict-tracker'

const STRATEGY_NAMES = ['last-write', 'client', 'server', 'manual']

/** Applies the codecs and conflict strategies of `defineCollections`, and adds `$conflicts`. */
export function collectionSettings(
  settings: Record<string, CollectionSettings | undefined>,
): Feature<{ conflicts: ConflictsPeer }> {
  return engine => {
    const strategies = new Map<Collection, ConflictStrategy>()
    for (const [name, given = {}] of Object.entries(settings)) {
      const { codec, conflicts: strategy = 'last-write' } = given
      checkStrategy(name, strategy)
      const collection = engine.catalog.get(name)
      if (!collection) continue

      collection.codec = codec
      // The write that meets a conflict is the last one, so both of these simply overwrite.
      const overwrites = strategy === 'last-write' || strategy === 'client'
      if (!overwrites) strategies.set(collection, strategy)
    }

    const tracker = new ConflictTracker(engine, strategies)
    const $conflicts = {
      get list() {
        engine.notifier.track(tracker)
        return tracker.list
      },
      subscribe: (callback: () => void) => follow(engine.notifier, tracker, callback),
    }
    return {
      conflicts: tracker,
      members: () => ({ $conflicts }),
      onUserSwitch: () => tracker.reset(),
    }
  }
}

function checkStrategy(collectionName: string, strategy: ConflictStrategy): void {
  if (typeof strategy === 'function' || STRATEGY_NAMES.includes(strategy)) return
  throw new TypeError(
    `The "conflicts" of "${collectionName}" are ` +
      "'last-write', 'client', 'server', 'manual' or a function.",
  )
}
