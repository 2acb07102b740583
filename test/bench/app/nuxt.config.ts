// One app, built with each module in turn: "ours", "offline" (ours with that option), "rstore", or "plain" (with none).
// "scale" is ours with the change log, a rule, and all posts kept on the device.
const { BENCH_SIDE: side = 'ours', BENCH_DIALECT: dialect = 'sqlite' } = process.env

// The limiter counts each request, as it does in production, and never refuses one.
const unreachable = { perUser: 1e9, perAddress: 1e9 }

export default defineNuxtConfig({
  extends: side === 'scale' ? ['./scale'] : [],
  modules:
    side === 'plain' ? [] : [side === 'rstore' ? '@rstore/nuxt-drizzle' : '../../../src/module'],
  devtools: { enabled: false },
  app: { head: { link: [{ rel: 'icon', href: 'data:,' }] } },
  alias: { '#page': `~/${side === 'plain' ? 'FetchedList' : 'LiveList'}.vue` },
  compatibilityDate: '2026-12-01',
  telemetry: false,
  rstoreDrizzle: {
    ws: true,
    offline: side === 'offline' || side === 'scale',
    changeLog: side === 'scale',
    rateLimit: {
      trustProxy: 0,
      requests: unreachable,
      writes: unreachable,
      subscriptions: unreachable,
    },
    drizzleConfigPath: `${dialect}.config.ts`,
    drizzleImport: { name: 'useDrizzle', from: `~~/server/${dialect}/drizzle` },
  },
})
