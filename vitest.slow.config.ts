import { resolve } from 'node:path'
import { defineConfig } from 'vitest/config'
import { END_TO_END } from './vitest.config.ts'

const PACKAGE = {
  include: ['test/package/**/*.test.ts'],
  testTimeout: 300_000,
  hookTimeout: 300_000,
  maxConcurrency: 2,
}

// The suites that `npm test` leaves to commands of their own.
export default defineConfig({
  test: {
    projects: [
      { test: { ...PACKAGE, name: 'package' } },
      { test: { ...END_TO_END, name: 'nitro-3', env: { TEST_NITRO: '3' } } },
      {
        test: {
          ...PACKAGE,
          name: 'nitro-3 package',
          include: ['test/package/package.test.ts'],
          env: { TEST_NITRO: '3' },
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          name: 'serverless',
          include: ['test/serverless/*.test.ts'],
          testTimeout: 120_000,
          hookTimeout: 240_000,
          expect: { poll: { timeout: 30_000 } },
        },
      },
      { test: { name: 'long', include: ['test/long/*.test.ts'], testTimeout: 30 * 60_000 } },
      {
        test: {
          name: 'upgrade',
          include: ['test/upgrade/*.test.ts'],
          globalSetup: 'test/support/migrations.ts',
          // The released source is unpacked under node_modules, and has to be compiled all the same.
          server: { deps: { inline: [/\.cache\/released-/] } },
          testTimeout: 180_000,
          hookTimeout: 60_000,
          expect: { poll: { timeout: 10_000 } },
        },
      },
      {
        resolve: {
          alias: [
            {
              find: /^(?:\.\.\/)+support\/databases$/,
              replacement: resolve('test/d1/databases.ts'),
            },
          ],
        },
        test: {
          name: 'd1',
          include: [
            'test/d1/*.test.ts',
            'test/server/access/{paths,writes,live-views}.test.ts',
            'test/server/changes/log.test.ts',
            'test/server/features/offline/ledger.test.ts',
            'test/server/mutations/{batched,mutators}.test.ts',
            'test/server/realtime/polls/polls.test.ts',
            'test/server/changes/triggers/values.test.ts',
          ],
          globalSetup: 'test/support/migrations.ts',
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
    ],
  },
})
