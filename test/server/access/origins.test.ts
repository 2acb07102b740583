import { expect, it, onTestFinished, vi } from 'vitest'
import { checkOrigin } from '../../../src/runtime/server/access/origins'
import { log } from '../../../src/runtime/server/log'
import { createWarnOnce } from '../../../src/runtime/server/log-once'

const check = (origin, headers) => () => checkOrigin(name => ({ origin, ...headers })[name], [])

function warnings() {
  const spy = vi.spyOn(log, 'warn').mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return spy.mock.calls
}

it.each([
  ['http://app.test:8080', { host: 'app.test' }],
  ['http://app.test:8080', { host: 'app.test', 'x-forwarded-port': '8080, 80' }],
  ['http://app.test:8080', { host: 'App.Test:8080' }],
  ['https://app.test', { host: 'app.test:443' }],
  ['http://app.test', { host: 'app.test:80' }],
  ['https://app.test', { host: 'app.test', 'x-forwarded-port': '80' }],
  ['http://[::1]:8080', { host: '[::1]' }],
  ['http://app.test:8080', { host: 'inner:3000', 'x-forwarded-host': 'app.test, inner' }],
  [
    'https://app.test',
    { host: 'inner:3000', forwarded: 'for=10.0.0.1;Host=app.test;proto=https, host=inner' },
  ],
  ['http://app.test:8080', { host: 'inner:3000', forwarded: 'host="app.test:8080"' }],
])("takes %s for the app's own with %j", (origin, headers) => {
  expect(check(origin, headers)).not.toThrow()
})

it.each([
  ['http://other.test:8080', { host: 'app.test' }],
  ['http://sub.app.test', { host: 'app.test' }],
  ['http://app.test:8080', { host: 'app.test:3000' }],
  ['http://app.test', { host: 'app.test:443' }],
  ['http://app.test:8080', { host: 'app.test', 'x-forwarded-port': '80' }],
  ['https://app.test:444', { host: 'app.test', 'sec-fetch-site': 'same-site' }],
  ['https://other.test', { host: 'inner', forwarded: 'host=app.test, host=other.test' }],
  ['file://', {}],
])('refuses %s with %j', (origin, headers) => {
  warnings()
  expect(check(origin, headers)).toThrow('allowedOrigins')
})

it('logs each cause once, and no more than a few', () => {
  const logged = warnings()
  const warnOnce = createWarnOnce()
  for (let cause = 0; cause < 200; cause++) warnOnce(`Cause ${Math.floor(cause / 2)}`)
  expect(logged).toEqual(Array.from({ length: 20 }, (_, cause) => [`Cause ${cause}`]))
})
