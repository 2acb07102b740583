import { createConfigForNuxt } from '@nuxt/eslint-config/flat'
import { createNodeResolver, importX } from 'eslint-plugin-import-x'

const FRAMEWORK = '^(h3|crossws|nitropack|nuxt|@nuxt|#)'

/** Forbids some imports in some files. Each pair is a pattern and the reason. */
function layer(files, forbidden, ignores = []) {
  const patterns = forbidden.map(([regex, message]) => ({ regex, message }))
  return { files: [files], ignores, rules: { 'no-restricted-imports': ['error', { patterns }] } }
}

const folders = (...names) => [`(^|/)(${names.join('|')})/`, 'Imports point one way: model <- client <- vue, model <- server, model <- generator.']
const packages = ['^[^.]', 'This layer imports no package.']

export default createConfigForNuxt({ features: { tooling: true, stylistic: true }, dirs: { src: ['playground/app', 'test/fixtures/app/app'] } })
  .append(
    { ignores: ['**/.nuxt', '**/.output', '**/.data'] },
    {
      files: ['src/**/*.ts'],
      settings: { 'import-x/extensions': ['.ts'], 'import-x/resolver-next': [createNodeResolver({ extensions: ['.ts'] })] },
      plugins: { graph: importX },
      rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }], 'graph/no-cycle': ['error', { ignoreExternal: true }] },
    },
    layer('src/runtime/model/**', [packages, folders('client', 'vue', 'server', 'validators', 'generator')]),
    layer('src/runtime/client/**', [packages, folders('vue', 'server', 'validators', 'generator')], ['src/runtime/client/storage/indexeddb.ts']),
    layer('src/runtime/vue/**', [['^drizzle-orm', 'Drizzle never reaches the browser.'], folders('server', 'generator')]),
    layer('src/runtime/server/**', [[FRAMEWORK, 'Only server/nitro knows the framework.'], folders('client', 'vue', 'generator', 'nitro')], ['src/runtime/server/nitro/**']),
    layer('src/runtime/server/nitro/**', [folders('client', 'vue', 'generator')]),
    layer('src/runtime/server/pubsub/{pubsub,current}.ts', [packages]),
    layer('src/generator/**', [[FRAMEWORK, 'Only module.ts knows the framework.'], folders('client', 'vue', 'server')]),
  )
