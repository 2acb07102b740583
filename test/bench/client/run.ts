import { build } from 'esbuild'
import { runNode } from '../../e2e/support/processes'
import { BENCH, CACHE, inRounds, printTable } from '../rounds'

const ROWS = [
  ['load', 'Load the rows, ms'],
  ['first', 'First result, ms'],
  ['open', 'Open 100 queries, ms'],
  ['synced', 'A synced change to its results, ms'],
  ['optimistic', 'An optimistic change to its results, ms'],
  ['heap', 'Heap for each row, bytes'],
]

export async function benchClient() {
  await build({
    entryPoints: ['ours', 'tanstack', 'zero', 'rstore', 'floor'].map(
      name => `${BENCH}client/${name}.ts`,
    ),
    outdir: `${CACHE}/client`,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
  })
  const side = (name, count) => async () =>
    JSON.parse(
      (await runNode(['--expose-gc', `${CACHE}/client/${name}.mjs`, String(count)]))
        .split('\n')
        .at(-1),
    )
  const large = await inRounds({
    ours: side('ours', 1e5),
    'TanStack DB': side('tanstack', 1e5),
    Zero: side('zero', 1e5),
    rstore: side('rstore', 1e5),
    'Map and arrays': side('floor', 1e5),
  })
  const ratios = printTable('100,000 rows', large, ROWS, ['TanStack DB', 'Zero', 'rstore'])
  printTable(
    '10,000 rows',
    await inRounds({ ours: side('ours', 1e4), rstore: side('rstore', 1e4) }),
    ROWS.filter(([figure]) => figure !== 'optimistic'),
    ['rstore'],
  )
  return ratios
}
