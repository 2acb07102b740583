import { consola } from 'consola'
import { expect, it, onTestFinished } from 'vitest'
import { type ModuleOptions, parseSettings, type StoreConfig } from '../../src/generator/options'
import { createProject } from './project'

it('has the documented defaults, with realtime and batching off', () => {
  expect(parseSettings({}, undefined)).toEqual({
    apiPath: '/api/rstore',
    drizzleConfigPath: 'drizzle.config.ts',
    drizzleImport: { name: 'useDrizzle', from: '~~/server/utils/drizzle' },
    queryLimits: {},
    requireAccessRules: false,
    allowedOrigins: [],
  })
})

it('takes true for all defaults, and false for off', () => {
  expect(parseSettings({ ws: true }, { store: { batching: true } })).toMatchObject({
    ws: { apiPath: '/api/rstore-realtime/ws' },
    batching: {},
  })
  const { ws, batching } = parseSettings({ ws: false }, { store: { batching: false } })
  expect([ws, batching]).toEqual([undefined, undefined])
  const off = parseSettings({ rateLimit: false, loadShedding: false }, undefined)
  expect([off.rateLimit, off.loadShedding]).toEqual([false, false])
})

it('warns of options under rstore that have no effect', () => {
  const messages = []
  const { reporters } = consola.options
  consola.setReporters([{ log: ({ args }) => void messages.push(args[0]) }])
  onTestFinished(() => void consola.setReporters(reporters))
  parseSettings({}, { store: { gcTime: 1 } })
  parseSettings({}, { collectionsDirs: [], store: { gcTime: 1, gctime: 2 } } as StoreConfig)
  expect(messages).toEqual([
    expect.stringContaining('rstore.collectionsDirs, rstore.store.gctime.'),
  ])
})

it('refuses a rate limit for a mutator that the app does not have', async () => {
  const { generate } = createProject({ 'shared/mutators/send-mail.ts': 'export default {}' })
  const limit = name => generate({ rateLimit: { mutators: { [name]: { perUser: 1 } } } })
  await limit('sendMail')
  await expect(limit('send-mail')).rejects.toThrow('no mutator. The app has: sendMail.')
})

it('drops the slash at the end of a path', () => {
  expect(parseSettings({ apiPath: '/data/' }, undefined).apiPath).toBe('/data')
})

it.each<[object, object, RegExp]>([
  [{ apiPath: 'api' }, {}, /rstoreDrizzle\.apiPath: must be a path such as/],
  [{ websocket: true }, {}, /rstoreDrizzle: .*"websocket"/],
  [{ ws: 'yes' }, {}, /rstoreDrizzle\.ws: /],
  [{ ws: { clientEndpoint: 'example.com/ws' } }, {}, /ws\.clientEndpoint: must start with wss:/],
  [{ ws: { heartbeatInterval: 0 } }, {}, /ws\.heartbeatInterval: /],
  [{ queryLimits: { maxLimit: -1 } }, {}, /queryLimits\.maxLimit: /],
  [{ rateLimit: { writes: { perUser: 0 } } }, {}, /rateLimit\.writes\.perUser: /],
  [{ rateLimit: { trustProxy: true } }, {}, /rateLimit\.trustProxy: /],
  [{ loadShedding: { maxReadz: 1 } }, {}, /loadShedding: .*"maxReadz"/],
  [{ queryLimits: { maxRowz: 1 } }, {}, /queryLimits: .*"maxRowz"/],
  [{}, { store: { batching: { delay: '5' } } }, /rstore\.store\.batching\.delay: /],
  [{ apiPath: '', drizzleConfigPath: 1 }, {}, /apiPath: .*\n.*drizzleConfigPath: /],
])('names what is wrong in %j and %j', (options, config, message) => {
  expect(() => parseSettings(options as ModuleOptions, config as StoreConfig)).toThrow(message)
})
