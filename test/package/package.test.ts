import {
  appendFileSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { type Analysis, checkPackage, createPackageFromTarballData } from '@arethetypeswrong/core'
import { createClient } from '@libsql/client'
import { publint } from 'publint'
import ts from 'typescript'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { startServer } from '../e2e/support/processes'
import { scriptsOf } from '../support/scripts'
import { startDevServer } from './dev-server'
import { addExamples } from './doc-examples'
import { createApp, node, NUXT, pack, unpack, upgradeDrizzle } from './installation'
import { describeNuxtHubApp } from './nuxthub-suite'
import { describeSaasApp } from './saas-suite'

const TIMEOUT = 240_000
const PATIENCE = { timeout: 60_000, interval: 200 }

const root = realpathSync(mkdtempSync(join(tmpdir(), 'package-')))
const bare = join(root, 'bare')
let packed: Awaited<ReturnType<typeof pack>>
let installed: string

// One file, so that the package is built once.
beforeAll(async () => {
  packed = await pack(join(root, 'source'))
  installed = await unpack(packed.tarball, bare)
}, TIMEOUT)
afterAll(() => rmSync(root, { recursive: true, maxRetries: 3 }))

describe('the tarball', () => {
  const readPackage = () =>
    JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8')) as Record<
      'dependencies' | 'peerDependencies',
      object
    > & { exports: Record<string, object> }

  /** The packages that some files import, with the files that those import in turn. */
  function importedPackages(entries: string[]): string[] {
    const files = new Set(entries.map(entry => join(installed, entry)))
    const packages = new Set<string>()
    for (const file of files) {
      for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
        if (fileName.startsWith('.')) {
          files.add(
            join(
              file,
              '..',
              /\.d\.m?ts$/.test(file) ? fileName.replace(/\.(m?)js$/, '.d.$1ts') : fileName,
            ),
          )
        } else packages.add(/^(?:@[^/]+\/)?[^/]+/.exec(fileName)![0])
      }
    }
    return [...packages].sort()
  }

  it('builds without a warning, and has every file that it exports', () => {
    expect(packed.output).toContain('Build succeeded')
    expect(packed.output).not.toMatch(/(?<!npm )\bwarn|\bTS\d{4}/i)
    expect(
      Object.values(readPackage().exports)
        .flatMap(Object.values)
        .filter(file => !existsSync(join(installed, file))),
    ).toEqual([])
  })

  it('depends on just what it imports, and leaves Node, h3 and crossws to the host', () => {
    const { dependencies, peerDependencies } = readPackage()
    const code = readdirSync(installed, { recursive: true, encoding: 'utf8' }).filter(file =>
      /\.m?js$/.test(file),
    )
    const ownPackages = importedPackages(code).filter(
      name => !/^(?:node:.*|cloudflare:workers|#.*|nuxt|vue|h3|nitro|nitropack)$/.test(name),
    )
    const declared = Object.keys({ ...dependencies, ...peerDependencies }).sort()
    // The module installs nuxt-auth-utils by its name.
    expect(declared).toEqual([...ownPackages, 'nuxt-auth-utils'].sort())
    expect(declared.filter(name => ['node', 'h3', 'crossws'].includes(name))).toEqual([])
  })

  it('passes publint, has types that resolve, and holds only what users need', async () => {
    const bytes = new Uint8Array(readFileSync(packed.tarball))
    expect((await publint({ pack: { tarball: bytes.buffer }, level: 'warning' })).messages).toEqual(
      [],
    )
    const { problems } = (await checkPackage(createPackageFromTarballData(bytes))) as Analysis
    // It is for ES modules and bundlers, as Nuxt is.
    expect(
      problems.filter(
        problem =>
          !(
            'resolutionKind' in problem && ['node10', 'node16-cjs'].includes(problem.resolutionKind)
          ) && !('resolutionOption' in problem && problem.resolutionOption === 'node10'),
      ),
    ).toEqual([])
    const files = readdirSync(installed, { recursive: true, withFileTypes: true })
      .filter(entry => entry.isFile())
      .map(entry => relative(installed, join(entry.parentPath, entry.name)))
    expect(files.filter(file => !/^dist.*\.(?:m?js|d\.m?ts)$/.test(file)).sort()).toEqual([
      'LICENSE',
      'README.md',
      'dist/module.json',
      'package.json',
    ])
  })

  it('has a /realtime entry that works with no other package installed', async () => {
    expect(importedPackages(Object.values(readPackage().exports['./realtime']!))).toEqual([])
    const { output } = await node(
      bare,
      '-e',
      `import('nuxt-drizzle-store/realtime').then(entry => console.log(Object.keys(entry).join()))`,
    )
    expect(output.trim()).toBe(
      'createMemoryPubSub,filterWhere,getPubSub,getSubscriptionId,normalizeSubscriptionKey,setPubSub,usePeerPubSub',
    )
  })

  it('has a /client entry that works with no other package installed', async () => {
    expect(importedPackages(Object.values(readPackage().exports['./client']!))).toEqual([])
    const { output } = await node(
      bare,
      '-e',
      `import('nuxt-drizzle-store/client').then(entry => console.log(typeof entry.createStore, typeof entry.exists))`,
    )
    expect(output.trim()).toBe('function function')
  })
})

describe('an app that has it installed', { concurrent: true, timeout: TIMEOUT }, () => {
  it('compiles what fits the schema, and nothing else', async ({ expect }) => {
    const app = await createApp(packed.tarball, join(root, 'types'))
    expect(await node(app, NUXT, 'prepare')).toMatchObject({ succeeded: true })
    for (const [part, file] of [
      ['app', 'app/results.test-d.ts'],
      ['server', 'server/hooks.test-d.ts'],
      ['shared', 'shared/mutators/'],
      ['node', 'nuxt.config.ts'],
    ]) {
      const { succeeded, output } = await node(
        app,
        'node_modules/vue-tsc/bin/vue-tsc.js',
        '-p',
        `.nuxt/tsconfig.${part}.json`,
        '--noEmit',
        '--listFiles',
      )
      expect
        .soft(
          output
            .split('\n')
            .filter(line => /error TS|^\s/.test(line))
            .join('\n'),
        )
        .toBe('')
      expect
        .soft({ part, succeeded, isChecked: output.includes(`/types/${file}`) })
        .toEqual({ part, succeeded: true, isChecked: true })
    }
  })

  it('compiles the examples of the docs', async ({ expect }) => {
    const app = await createApp(packed.tarball, join(root, 'docs'), 'docs-app')
    expect(addExamples(app)).toBeGreaterThan(25)
    expect(await node(app, NUXT, 'prepare')).toMatchObject({ succeeded: true })
    expect(await node(app, 'node_modules/vue-tsc/bin/vue-tsc.js', '-b', '--noEmit')).toEqual({
      succeeded: true,
      output: '',
    })
  })

  it('builds, compiles and runs on Drizzle 1.0, minified, with its schema in a layer and its own validators', async ({
    expect,
    onTestFinished,
  }) => {
    const app = await createApp(packed.tarball, join(root, 'drizzle-1'), 'drizzle-1-app')
    upgradeDrizzle(app)
    const url = `file:${join(app, 'app.db')}`
    const database = createClient({ url })
    await database.executeMultiple(`
      create table posts (id integer primary key, title text, published_at integer, view_count blob);
      create table tags (name text primary key);
      create table post_tags (post_id integer, tag_name text);
      insert into tags values ('news'), ('old');
      insert into post_tags values (1, 'news')`)
    database.close()
    expect(await node(app, NUXT, 'build')).toEqual({
      succeeded: true,
      output: expect.not.stringContaining('nuxt-drizzle-store]'),
    })
    expect(await node(app, 'node_modules/vue-tsc/bin/vue-tsc.js', '-b', '--noEmit')).toEqual({
      succeeded: true,
      output: '',
    })

    const server = await startServer([join(app, '.output/server/index.mjs')], { DATABASE_URL: url })
    onTestFinished(async () => void (await server.stop()))
    const create = body =>
      fetch(`${server.url}/api/rstore/posts`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify(body),
      })
    const read = async path => (await fetch(server.url + path)).text()
    expect((await create({ title: 'x' })).status).toBe(422)
    expect(
      (await create({ title: 'Hello', publishedAt: '2030-01-01', viewCount: '9007199254740993' }))
        .status,
    ).toBe(200)
    expect(await read('/')).toContain('<p>fine|is too short|2030|9007199254740994|news</p>')
    expect(await read('/api/check')).toBe('is too short')
    // This app has no realtime.
    const { text } = await scriptsOf(server.url)
    expect([text.includes('peekMany'), text.includes('WebSocket')]).toEqual([true, false])
  })

  it('stops its build, with the fix, when there is no Drizzle config', async ({ expect }) => {
    const app = await createApp(packed.tarball, join(root, 'no-config'))
    rmSync(join(app, 'drizzle.config.ts'))
    expect(await node(app, NUXT, 'build')).toEqual({
      succeeded: false,
      output: expect.stringMatching(
        /no Drizzle config at drizzle\.config\.ts.*export default defineConfig/s,
      ),
    })
  })

  it('follows schema edits in development, and recovers from a broken one', async ({
    expect,
    onTestFinished,
    onTestFailed,
    skip,
  }) => {
    const isUnreliable = process.env.TEST_NITRO === '3' && !process.env.TEST_DEV_RELOAD
    skip(isUnreliable, 'On Nitro 3 the server at times keeps the old schema. Set TEST_DEV_RELOAD.')

    const app = await createApp(packed.tarball, join(root, 'dev'))
    const database = createClient({ url: `file:${join(app, 'app.db')}` })
    await database.executeMultiple(`
      create table app_user (user_id integer primary key, full_name text, email text, city text);
      create table tags (label text primary key);
      insert into app_user values (1, 'Ada', null, 'London');
      insert into tags values ('news')`)
    database.close()
    const server = await startDevServer(app)
    onTestFinished(async () => void (await server.stop()))
    onTestFailed(() => console.error(server.log()))
    const eventually = (path: string) => expect.poll(() => server.read(path), PATIENCE)
    const manifest = `/_nuxt/@id/virtual:nuxt:${encodeURIComponent('.nuxt/rstore-drizzle/client.mjs')}`
    const types = () => readFileSync(join(app, '.nuxt/types/rstore-drizzle.d.ts'), 'utf8')
    const schema = join(app, 'server/database/schema.ts')

    await eventually('/api/rstore/users').toBe('[{"id":1,"name":"Ada","email":null}]')
    await eventually('/').toContain('name,Ada')
    await eventually(manifest).toContain('"email"')

    const withCity = readFileSync(schema, 'utf8').replace(
      'email: text(),',
      'email: text(), city: text(),',
    )
    writeFileSync(schema, withCity)
    await eventually('/api/rstore/users').toBe(
      '[{"id":1,"name":"Ada","email":null,"city":"London"}]',
    )
    await eventually('/').toContain('city,London')
    await eventually(manifest).toContain('"city"')

    appendFileSync(schema, 'export const tags = sqliteTable(')
    await expect.poll(server.log, PATIENCE).toContain('server/database/schema.ts failed to load')
    expect(types()).not.toContain('"tags"')

    appendFileSync(schema, `'tags', { label: text().primaryKey() })`)
    await eventually('/api/rstore/tags').toBe('[{"label":"news"}]')
    await eventually(manifest).toContain('"label"')
    expect(types()).toContain('"tags"')
  })
})

describe('an app on a SaaS schema of 30 tables', () => {
  describeSaasApp(() => createApp(packed.tarball, join(root, 'saas'), 'saas-app'))
})

// NuxtHub 0.10 is written for Nitro 2.
if (process.env.TEST_NITRO !== '3') {
  describe('an app on NuxtHub', { concurrent: true, timeout: 2 * TIMEOUT }, () => {
    describeNuxtHubApp(name => createApp(packed.tarball, join(root, name), 'nuxthub-app'))
  })
}
