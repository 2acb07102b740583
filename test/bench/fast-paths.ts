// What each fast path of the server saves, as a share of a whole request. Run it with
// `npm run bench:paths`. TEST_POSTGRES_URL adds PostgreSQL, ROUNDS sets the number of
// measured rounds, and an argument picks paths by name.
//
// The source has no switches. A path is turned off in a bundle of its own, by replacing some text.
// A child process serves each bundle over HTTP, and reports its own CPU time.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { Agent, request } from 'node:http'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const ROUNDS = Number(process.env.ROUNDS ?? 15)
const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** `count` is the number of requests in a round. */
const REQUESTS = {
  'get one': { count: 150, path: index => `posts/${index + 1}` },
  'list of 100': { count: 40, path: () => 'posts?limit=100' },
  'list of 1,000': { count: 6, path: () => 'posts?limit=1000' },
  create: { count: 100, method: 'POST', path: () => 'posts', body: { authorId: 1, title: 'New' } },
  update: { count: 100, method: 'PATCH', path: index => `posts/${index + 1}`, body: { views: 1 } },
}

/** A projection that is made anew keeps its name, or the statement cache would be turned off too. */
const NAMED_IDS = [
  'db/sql/statement-shape.ts',
  'const known = ids.get(source)',
  'const known = source.benchId ?? ids.get(source)',
]

/** Makes anew each time what `Tables.memoize` keeps under an id that starts with this word. */
const forget = word => [
  'db/tables.ts',
  'if (this.#memo.has(id))',
  `if (id.startsWith('${word}')) {
    const created = create()
    created.projection.benchId = id
    return created
  }
  if (this.#memo.has(id))`,
]

/** Each of `edits` is a file under `src/runtime/server`, a text in it, and its replacement. */
const FAST_PATHS = [
  {
    name: 'packed rows',
    only: 'libsql',
    requests: ['list of 100'],
    edits: [['db/sqlite/dialect.ts', '\n  pack,', '']],
  },
  {
    name: 'quoted rows',
    only: 'libsql',
    requests: ['update'],
    edits: [
      ['db/sqlite/quoted-rows.ts', 'isOnLibsqlFile(db)', 'false'],
      ['db/sqlite/writes.ts', '!isQuoted &&', 'false &&'],
    ],
  },
  {
    name: 'statement cache',
    requests: ['update'],
    edits: [
      ['db/sql/statement-cache.ts', 'const shape =', 'return await build(parts); const shape ='],
    ],
  },
  { name: 'select template', requests: ['get one'], edits: [forget('select'), NAMED_IDS] },
  {
    name: 'write target',
    requests: ['create'],
    edits: [
      forget('write'),
      NAMED_IDS,
      ['db/sqlite/writes.ts', 'insert ${idOf(selection)}', 'insert ${idOf(projection)}'],
    ],
  },
  {
    name: 'date writer',
    requests: ['list of 1,000'],
    edits: [['operations/date-writers.ts', 'const time =', 'return date.toJSON(); const time =']],
  },
]

const DATABASES = ['libsql', ...(process.env.TEST_POSTGRES_URL ? ['PostgreSQL'] : [])]

/** Bundles the server with some edits. Packages stay outside, so the file has to be in the project. */
async function bundle(outfile, edits) {
  const applied = new Set()

  function load({ path }) {
    let contents = readFileSync(path, 'utf8')
    for (const edit of edits) {
      const [file, text, replacement] = edit
      if (path !== join(ROOT, 'src/runtime/server', file) || !contents.includes(text)) continue
      contents = contents.replace(text, () => replacement)
      applied.add(edit)
    }
    return { contents, loader: 'ts' }
  }

  await build({
    entryPoints: [join(ROOT, 'test/bench/fast-paths-server.ts')],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    logLevel: 'error',
    plugins: [{ name: 'edits', setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, load) }],
  })

  const missed = edits.find(edit => !applied.has(edit))
  if (missed) throw new Error(`${missed[0]} no longer has the text "${missed[1]}".`)
  return outfile
}

async function startServer(file, database) {
  const child = fork(file, [database], { execArgv: [] })
  const [port] = await once(child, 'message')
  const agent = new Agent({ keepAlive: true })

  async function cpuTime() {
    child.send('cpu')
    const [microseconds] = await once(child, 'message')
    return microseconds
  }

  async function send({ method, path, body }, index) {
    const headers = body && { 'content-type': 'application/json' }
    const outgoing = request(`http://127.0.0.1:${port}/${path(index)}`, { method, headers, agent })
    const [response] = await once(outgoing.end(body && JSON.stringify(body)), 'response')
    if (response.statusCode !== 200) throw new Error(`${path(index)}: ${response.statusCode}`)
    await once(response.resume(), 'end')
  }

  return {
    /** The server's CPU time for one request, in microseconds. */
    async runRound(kind) {
      const start = await cpuTime()
      for (let index = 0; index < kind.count; index++) await send(kind, index)
      return ((await cpuTime()) - start) / kind.count
    },
    async stop() {
      agent.destroy()
      child.disconnect()
      await once(child, 'exit')
    },
  }
}

const median = values => values.toSorted((a, b) => a - b)[values.length >> 1]

/** The two servers alternate, so that a busy spell of the machine slows both. The first rounds warm up. */
async function compare(fast, plain, kind) {
  const rounds = []
  for (let round = 0; round < 2 * ROUNDS; round++) {
    rounds.push({ fast: await fast.runRound(kind), plain: await plain.runRound(kind) })
  }

  const warm = rounds.slice(ROUNDS)
  const [withPath, without] = ['fast', 'plain'].map(side => median(warm.map(round => round[side])))
  const saved = median(warm.map(round => 1 - round.fast / round.plain))
  return [`${without.toFixed(0)} µs`, `${withPath.toFixed(0)} µs`, `${(100 * saved).toFixed(0)}%`]
}

const printRow = cells => console.log(`| ${cells.join(' | ')} |`)

const scratch = join(ROOT, '.data')
mkdirSync(scratch, { recursive: true })
const folder = mkdtempSync(join(scratch, 'fast-paths-'))

try {
  const unedited = await bundle(join(folder, 'fast.mjs'), [])
  printRow(['Fast path', 'Database', 'Request', 'Without', 'With', 'Saved'])

  for (const { name, only, requests, edits } of FAST_PATHS) {
    if (!new RegExp(process.argv[2] ?? '').test(name)) continue
    const edited = await bundle(join(folder, 'plain.mjs'), edits)

    for (const database of only ? [only] : DATABASES) {
      const [fast, plain] = await Promise.all(
        [unedited, edited].map(file => startServer(file, database)),
      )
      for (const kind of requests) {
        printRow([name, database, kind, ...(await compare(fast, plain, REQUESTS[kind]))])
      }
      await Promise.all([fast.stop(), plain.stop()])
    }
  }
} finally {
  rmSync(folder, { recursive: true })
}
