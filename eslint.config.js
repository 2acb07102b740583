import { createConfigForNuxt } from '@nuxt/eslint-config/flat'
import stylistic from '@stylistic/eslint-plugin'
import { noImportCycle } from './lint/no-import-cycle.js'

const FRAMEWORK = '^(h3|crossws|nitro|nuxt|@nuxt|#)'
const ONE_WAY =
  'Imports point one way: model <- client <- vue, model <- server, model <- generator.'

const folders = (...names) => [`(^|/)(${names.join('|')})/`, ONE_WAY]
const packages = ['^[^.]', 'This layer imports no package.']
const features = ['(^|/)features/', 'The core does not name its optional features.']

const onlyAdapters = {
  regex: '^(h3|crossws|nitro)',
  allowTypeImports: true,
  message: 'This differs between the majors of Nitro. Use the adapter, #rstore-drizzle/nitro.',
}

/** Forbids some imports in some files. Each pair is a pattern and the reason. */
function layer(files, forbidden, ignores = []) {
  const patterns = forbidden.map(([regex, message]) => ({ regex, message }))
  return { files: [files], ignores, rules: { 'no-restricted-imports': ['error', { patterns }] } }
}

const clientLayer = [packages, folders('vue', 'server', 'validators', 'generator')]
const serverLayer = [
  [FRAMEWORK, 'Only server/nitro knows the framework.'],
  folders('client', 'vue', 'generator', 'nitro'),
]

/** Prettier lays the code out. These rules keep it to one thought a line. */
const plainStatements = {
  curly: ['error', 'multi-line'],
  'no-nested-ternary': 'error',
  'no-sequences': ['error', { allowInParentheses: false }],
}

/** What the source may not do, beyond that. */
const denseSyntax = [
  {
    selector: ':not(ExpressionStatement, ForStatement) > AssignmentExpression',
    message: 'Give the assignment a statement of its own.',
  },
  {
    selector:
      ':matches(VariableDeclarator[id.type=ArrayPattern] > ArrayExpression.init, ' +
      'AssignmentExpression[left.type=ArrayPattern] > ArrayExpression.right)',
    message: 'Give each variable a statement of its own.',
  },
  {
    selector:
      ':not(CallExpression[callee.name=/^(assert|defined)$/]) > Literal[value=/^Expected /]',
    message: 'Production builds strip a text that starts with "Expected ". It is for assertions.',
  },
]

export default createConfigForNuxt({
  features: { tooling: true, stylistic: false },
  dirs: { src: ['playground/app', 'test/fixtures/app/app'] },
}).append(
  { ignores: ['**/.nuxt', '**/.output', '**/.data'] },
  {
    rules: {
      ...plainStatements,
      // Prettier has its own way with these.
      'unicorn/number-literal-case': 'off',
      'vue/html-self-closing': 'off',
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { local: { rules: { 'no-import-cycle': noImportCycle } }, layout: stylistic },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      'local/no-import-cycle': 'error',
      // Prettier breaks neither comments nor texts.
      'layout/max-len': [
        'error',
        { code: 100, ignoreUrls: true, ignoreRegExpLiterals: true, ignorePattern: '^import ' },
      ],
      'no-restricted-syntax': ['error', ...denseSyntax],
    },
  },
  layer('src/runtime/model/**', [
    packages,
    folders('client', 'vue', 'server', 'validators', 'generator'),
  ]),
  layer('src/runtime/client/**', [...clientLayer, features]),
  layer('src/runtime/client/{features/**,standalone.ts,types/**}', clientLayer),
  layer('src/runtime/client/features/offline/storage/indexeddb.ts', clientLayer.slice(1)),
  layer('src/runtime/vue/**', [
    ['^drizzle-orm', 'Drizzle never reaches the browser.'],
    folders('server', 'generator'),
  ]),
  layer('src/runtime/server/**', [...serverLayer, features]),
  layer('src/runtime/server/features/**', serverLayer),
  layer('src/runtime/server/nitro/**', [folders('client', 'vue', 'generator')]),
  {
    files: ['src/runtime/server/nitro/**'],
    ignores: ['src/runtime/server/nitro/adapters/**'],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns: [onlyAdapters] }] },
  },
  layer('src/runtime/server/pubsub/{pubsub,current}.ts', [packages]),
  layer('src/generator/**', [
    [FRAMEWORK, 'Only module.ts and nuxt/ know the framework.'],
    folders('client', 'vue', 'server'),
  ]),
)
