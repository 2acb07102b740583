/** The names that every app can use without an import. Optional features add their own. */
import { addImports, addServerImports, addTypeTemplate, useNitro } from '@nuxt/kit'
import { globalsTemplate } from '../generator/templates/types'
import { OPERAND_SHAPES } from '../runtime/model/conditions/types'

/** Exports of one file. */
interface ImportGroup {
  /** A path within the runtime folder. */
  file: string
  names: string[]
  type?: true
  priority?: number
}

interface AutoImport extends Pick<ImportGroup, 'type' | 'priority'> {
  name: string
  from: string
}

/** With this priority, an auto-import of the app's own wins over ours of the same name. */
const OVERRIDABLE = -1

const OPERATORS = [...Object.keys(OPERAND_SHAPES), 'and', 'or', 'not', 'exists', 'containsText']

/** What the app, the server and the `shared` folder all have. */
const SHARED_IMPORTS: ImportGroup[] = [
  { file: 'model/mutators/mutator', names: ['defineMutator'] },
  { file: 'validators/use-validators', names: ['useValidators'] },
  { file: 'validators/rules', names: ['defineValidators'] },
]

const OPERATOR_IMPORTS: ImportGroup = { file: 'model/conditions/operators', names: OPERATORS }

const APP_IMPORTS: ImportGroup[] = [
  ...SHARED_IMPORTS,
  OPERATOR_IMPORTS,
  { file: 'vue/use-store', names: ['useStore'] },
  { file: 'vue/use-undo', names: ['useUndo'] },
  { file: 'client/types/settings', names: ['defineCollections'] },
  { file: 'vue/virtual/use-virtual-query', names: ['useVirtualQuery'] },

  { file: 'vue/forms/form-input', names: ['formInput'], priority: OVERRIDABLE },
  { file: 'model/conditions/filter-where', names: ['filterWhere'], priority: OVERRIDABLE },
  { file: 'model/protocol/messages', names: ['getSubscriptionId'], priority: OVERRIDABLE },
  {
    file: 'realtime',
    names: ['RstoreDrizzleCondition', 'SubscriptionMessage', 'SubscriptionUpdateMessage'],
    type: true,
    priority: OVERRIDABLE,
  },
  {
    file: 'vue/rstore-imports',
    names: [
      'withItemType',
      'defineCollection',
      'defineRstorePlugin',
      'defineRstoreModule',
      'createRstoreModule',
      'RStoreSchema',
    ],
    priority: OVERRIDABLE,
  },
  {
    file: 'vue/rstore-imports',
    names: [
      'Store',
      'StoreResolvedCollectionItem',
      'StoreWrappedItem',
      'StoreCreateFormObject',
      'StoreUpdateFormObject',
    ],
    type: true,
    priority: OVERRIDABLE,
  },
]

const SERVER_IMPORTS: ImportGroup[] = [
  ...SHARED_IMPORTS,
  {
    file: 'server/nitro/api',
    names: [
      'allowTables',
      'defineAccess',
      'hooksForTable',
      'rstoreDrizzleHooks',
      'publishRstoreDrizzleRealtimeUpdate',
      'setRstoreDrizzlePubSub',
    ],
  },
  { file: 'server/nitro/define-named', names: ['defineServerMutator', 'defineQuery'] },
  { file: 'server/nitro/define-user', names: ['defineStoreUser'] },
  {
    file: 'realtime',
    names: ['RstoreDrizzlePubSub', 'RstoreDrizzlePubSubChannels'],
    type: true,
    priority: OVERRIDABLE,
  },
  // Many apps auto-import Drizzle's own operators on the server, which have the same names.
  { ...OPERATOR_IMPORTS, priority: OVERRIDABLE },
]

export function addAutoImports(runtimeDir: string): void {
  function expand({ file, names, ...options }: ImportGroup): AutoImport[] {
    return names.map(name => ({ name, from: `${runtimeDir}/${file}`, ...options }))
  }

  addImports(APP_IMPORTS.flatMap(expand))
  addServerImports(SERVER_IMPORTS.flatMap(expand))

  // Nuxt declares the imports of `shared` only if Nitro has a list of its own, as Nitro 2 does.
  function declareShared(): string {
    const imports = [...SHARED_IMPORTS, OPERATOR_IMPORTS].flatMap(expand)
    return globalsTemplate(useNitro().unimport ? [] : imports)
  }
  addTypeTemplate(
    { filename: 'types/rstore-drizzle-imports.d.ts', getContents: declareShared },
    { shared: true },
  )
}
