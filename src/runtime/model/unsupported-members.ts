/**
 * The public members of rstore that the store lacks, by their owner and by what to use instead.
 * The names are separated by spaces. A test compares docs/from-rstore.md with this table.
 */
export const UNSUPPORTED = {
  store: {
    'server hooks': '$hooks $plugins',
    'query options': '$collectionDefaults $findDefaults',
    'a composable': '$modulesCache $onCacheReset',
    'row.$collection': '$getCollection',
    'useUndo()': '$mutationHistory',
    'useSyncStatus()': '$syncState',
  },
  $cache: {
    'readItems and writeItems': 'getState setState wrapItem writeItemForRelation pause resume',
    'optimistic writes': 'addLayer getLayer removeLayer',
    gcTime: 'garbageCollect garbageCollectItem',
    'a composable': 'getModuleState',
  },
  collection: {
    'the Drizzle schema':
      'fields relations normalizedRelations oppositeRelations indexes computed ' +
      'meta hooks scopeId isInstanceOf formSchema',
  },
  page: { 'index and data': 'options rawData requestId' },
  row: { $isOptimistic: '$layer $meta' },
}

export function unsupportedError(name: string, instead: string): TypeError {
  return new TypeError(`rstore's ${name} is not supported. Use ${instead}.`)
}

/** Adds getters that throw. They are not enumerable, so spreading and logging skip them. */
export function addUnsupported<T extends object>(owner: keyof typeof UNSUPPORTED, target: T): T {
  for (const [instead, names] of Object.entries(UNSUPPORTED[owner])) {
    for (const name of names.split(' ')) {
      Object.defineProperty(target, name, {
        get() {
          throw unsupportedError(`${owner}.${name}`, instead)
        },
      })
    }
  }
  return target
}
