import { availableParallelism } from 'node:os'
import { resolve } from 'node:path'
import { defineConfig } from 'vitest/config'
import { SHORT_RUN } from './test/e2e/support/processes.ts'

// The tests start Nuxt and drizzle-kit many times, and each process inherits this.
process.env.NODE_COMPILE_CACHE ??= resolve('node_modules/.cache/compiled')

const WORK_COUNTS = 'test/**/work.test.ts'
const OUTLINES = 'test/server/db/outline/*.test.ts'
/** The suites that reach into Drizzle's SQL, or write their own. */
const NEAR_DRIZZLE = [
  OUTLINES,
  'test/server/access/{paths,writes}.test.ts',
  'test/server/changes/log.test.ts',
  'test/server/features/offline/ledger.test.ts',
  'test/server/mutations/{batched,mutators}.test.ts',
  'test/server/operations/renamed-relations.test.ts',
]

export const END_TO_END = {
  include: ['test/e2e/**/*.test.ts'],
  globalSetup: 'test/e2e/support/builds.ts',
  testTimeout: 60_000,
  hookTimeout: 60_000,
  expect: { poll: { timeout: 15_000 } },
}

// Projects start in the order of their names, so the many short files of `unit` fill the time beside the long ones.
export default defineConfig({
  test: {
    globalSetup: 'test/support/migrations.ts',
    // The main process has little to do, so no core is kept for it. More than four workers would use up the databases' connections.
    maxWorkers: Math.min(4, availableParallelism()),
    execArgv: [SHORT_RUN],
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: [
            WORK_COUNTS,
            'test/{e2e,package,drizzle-1,drizzle-oldest,long,upgrade,d1,serverless}/**',
            '**/node_modules/**',
          ],
          testTimeout: 30_000,
          isolate: false,
        },
      },
      // These need a process of their own, since V8 does not count the blocks of a function that it has optimised before.
      { test: { name: 'counts', include: [WORK_COUNTS], testTimeout: 60_000 } },
      {
        resolve: { alias: [{ find: /^drizzle-orm(?=$|\/)/, replacement: 'drizzle-orm-next' }] },
        test: {
          name: 'drizzle-1',
          include: ['test/drizzle-1/*.test.ts', ...NEAR_DRIZZLE],
          testTimeout: 30_000,
          isolate: false,
        },
      },
      {
        resolve: { alias: [{ find: /^drizzle-orm(?=$|\/)/, replacement: 'drizzle-orm-oldest' }] },
        test: {
          name: 'drizzle-oldest',
          include: ['test/drizzle-oldest/*.test.ts', OUTLINES],
          testTimeout: 30_000,
          isolate: false,
        },
      },
      // After the rest, since a build would starve a browser beside it.
      { test: { ...END_TO_END, name: 'e2e', sequence: { groupOrder: 1 } } },
    ],
  },
})
