// An ESLint rule against import cycles. Unlike that of eslint-plugin-import-x, it counts imports of
// types too, since two files that name each other's types cannot be understood one at a time.
import { existsSync, readFileSync, statSync } from 'node:fs'
import { dirname, relative, resolve } from 'node:path'
import ts from 'typescript'

/** By file: when it was last changed, and the files that it imports. */
const cache = new Map()

function resolveImport(importer, specifier) {
  if (!specifier.startsWith('.')) return undefined
  const path = resolve(dirname(importer), specifier)
  return [`${path}.ts`, `${path}/index.ts`].find(existsSync)
}

function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.map(({ fileName, pos }) => ({ file: resolveImport(file, fileName), pos }))
    .filter(imported => imported.file)
}

function importsOf(file) {
  const changedAt = statSync(file).mtimeMs
  if (cache.get(file)?.changedAt !== changedAt) {
    const files = importsIn(file, readFileSync(file, 'utf8')).map(imported => imported.file)
    cache.set(file, { changedAt, files })
  }
  return cache.get(file).files
}

/** The shortest chain of imports from one file to another, with both ends. */
function findChain(start, goal) {
  const chains = new Map([[start, [start]]])
  for (const [file, chain] of chains) {
    if (file === goal) return chain
    for (const next of importsOf(file)) {
      if (!chains.has(next)) chains.set(next, [...chain, next])
    }
  }
  return undefined
}

export const noImportCycle = {
  meta: { type: 'problem', messages: { cycle: 'This import closes a cycle: {{ chain }}.' } },
  create: context => ({
    Program() {
      const { filename, sourceCode } = context
      for (const { file, pos } of importsIn(filename, sourceCode.text)) {
        const chain = findChain(file, filename)
        if (!chain) continue
        const names = chain.map(link => relative(dirname(filename), link))
        context.report({
          loc: sourceCode.getLocFromIndex(pos),
          messageId: 'cycle',
          data: { chain: names.join(' -> ') },
        })
      }
    },
  }),
}
