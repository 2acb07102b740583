import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { CHECKOUT } from '../e2e/support/processes'

/** What a snippet may take for granted. */
const PRELUDES = {
  'app/given.d.ts': `declare const store: ReturnType<typeof useStore>, email: string, password: string, auth: { accessToken: string, refresh: () => Promise<void> }`,
  'server/given.d.ts': `declare const todos: typeof import('./database/schema').todos, tasks: typeof import('./database/schema').tasks, users: typeof import('./database/schema').users
    declare const broker: { publish: (channel: string, text: string) => void, subscribe: (channel: string, take: (text: string) => void) => () => void }`,
}

/**
 * Puts each TypeScript and Vue example of the docs into an app, and gives how many there are. One that names its file in its
 * first line goes there, or beside it if that is taken. The others are code of a page.
 */
export function addExamples(app: string): number {
  const pages = [
    'README.md',
    ...readdirSync(join(CHECKOUT, 'docs'))
      .filter(name => name.endsWith('.md'))
      .map(name => `docs/${name}`),
  ]
  const files = Object.entries(PRELUDES)
  const taken = new Set<string>()
  for (const page of pages) {
    for (const [position, [, language, code]] of [
      ...readFileSync(join(CHECKOUT, page), 'utf8').matchAll(/^```(ts|vue)\n(.*?)^```/gms),
    ].entries()) {
      const own = `${page.replace(/\W/g, '_')}_${position}.${language}`
      const named = /^\/\/ (\S+\.ts)\n/.exec(code!)?.[1]
      const isFree = named && !existsSync(join(app, named)) && !taken.has(named)
      const appFolder = named
        ? dirname(named).replace(/(?:database|utils)$/, 'examples')
        : 'app/examples'
      const folder = /defineNuxtConfig|defineConfig/.test(code!) ? 'modules/examples' : appFolder
      if (named) taken.add(named)
      files.push([
        isFree ? named : join(folder, own),
        language === 'ts' ? `${code}\nexport {}\n` : code!,
      ])
    }
  }
  for (const [path, code] of files) {
    mkdirSync(dirname(join(app, path)), { recursive: true })
    writeFileSync(join(app, path), code)
  }
  return files.length - Object.keys(PRELUDES).length
}
