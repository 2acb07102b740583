/**
 * What the app's server plugins get in place of the world, while the doctor runs them to learn the
 * rules. A plugin may also migrate the database or start a worker, and here that must do nothing.
 *
 * So each import gives an inert value, except the app's own files, Drizzle's builders and a few
 * libraries that only compute. This guards against accidents. It is no sandbox for hostile code.
 */
import { drizzle as mysqlProxy } from 'drizzle-orm/mysql-proxy'
import { drizzle as postgresProxy } from 'drizzle-orm/pg-proxy'
import { drizzle as sqliteProxy } from 'drizzle-orm/sqlite-proxy'
import type { DialectName } from '../../../runtime/model/schema/manifest'

/** The packages that are loaded as they are. */
const PURE_PACKAGE =
  /^(?:node:)?(?:assert|buffer|crypto|path|url|util)$|^(?:zod|valibot|defu|scule|pathe|lodash(?:-es)?|es-toolkit)(?:\/|$)|^drizzle-orm(?:$|\/(?:\w+-core|sql|expressions|relations)(?:\/|$))/

/** The auto-imports and globals through which a plugin could reach outside, or print. */
const OUTSIDE = [
  'console',
  'fetch',
  '$fetch',
  'setInterval',
  'useStorage',
  'useDatabase',
  'useNitroApp',
  'runTask',
  'setRstoreDrizzlePubSub',
  'publishRstoreDrizzleRealtimeUpdate',
]

const noRows = async (): Promise<{ rows: never[] }> => ({ rows: [] })

const NO_WRITE = { insertId: 0, affectedRows: 0 }

const PROXY_DRIVERS: Record<DialectName, () => unknown> = {
  // Drizzle 1.0 takes a function for each method, where earlier versions take one for all.
  sqlite: () => sqliteProxy(Object.assign(noRows, { all: noRows, get: noRows, run: noRows })),
  postgresql: () => postgresProxy(noRows),
  mysql: () =>
    mysqlProxy(async (_sql, _params, method) => ({ rows: method === 'all' ? [] : [NO_WRITE] })),
}

export function isPurePackage(specifier: string): boolean {
  return PURE_PACKAGE.test(specifier)
}

/** A value that can be called, constructed and read at any depth, and that does nothing. */
export const inert: object = new Proxy(function () {}, {
  apply: () => inert,
  construct: () => inert,
  set: () => true,
  get(_, name) {
    if (name === 'then') return undefined
    if (name === Symbol.toPrimitive) return () => ''
    if (name === Symbol.iterator) return () => [].values()
    return typeof name === 'symbol' ? undefined : inert
  },
})

/** A module with these exports. The others are inherited, which survives a namespace import. */
export function moduleWith(exports: object): object {
  return Object.create(inert, Object.getOwnPropertyDescriptors(exports))
}

/** A Drizzle instance that builds real SQL, as a rule with a subquery needs, and runs none. */
export function disconnectedDrizzle(dialect: DialectName): unknown {
  const db = PROXY_DRIVERS[dialect]() as object
  const absent = { $client: inert, query: inert, transaction: inert, batch: inert }
  return Object.assign(db, absent)
}

export function inertGlobals(): Record<string, unknown> {
  function exit(): never {
    throw new Error('It has called process.exit().')
  }
  return {
    ...Object.fromEntries(OUTSIDE.map(name => [name, inert])),
    process: Object.create(process, { exit: { value: exit } }),
  }
}
