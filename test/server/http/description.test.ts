import { Validator } from '@seriousme/openapi-schema-validator'
import { describe, expect, it } from 'vitest'
import * as z from 'zod'
import { describeOpenApi } from '../../../src/runtime/server/features/openapi/document'
import { openClient } from '../../support/client'
import { startServer } from '../../support/server'

describe('OpenAPI', () => {
  const describeFor = ({ backend }, user = null) =>
    JSON.parse(JSON.stringify(describeOpenApi(backend, { user }, '/api/rstore')))

  it("is valid 3.1, with the wire's types and the app's own bounds", async () => {
    const document = describeFor(
      await startServer({ fieldRules: { posts: { title: z.string().min(3) } } }),
    )
    const validator = new Validator()
    expect([await validator.validate(structuredClone(document)), validator.version]).toEqual([
      { valid: true },
      '3.1',
    ])
    expect(
      document.paths['/posts'].post.requestBody.content['application/json'].schema,
    ).toMatchObject({
      required: ['title'],
      properties: {
        title: { type: 'string', minLength: 3 },
        publishedAt: { type: ['string', 'null'], format: 'date-time' },
      },
    })
    expect([
      Object.keys(document.paths['/auditTrail']),
      document.components.schemas['samples.Row'].properties.big.type,
    ]).toEqual([['get'], ['string', 'null']])
  })

  it('has no table, operation or field that is closed to the caller', async () => {
    const server = await startServer()
    server.backend.policy.allow(['users', 'posts', 'comments', 'settings'])
    server.access('users', { read: true, hidden: ['email'] })
    server.access('comments', { read: true, direct: false })
    server.access('settings', { read: ({ user }) => !!user })
    const document = describeFor(server)
    expect(JSON.stringify(document)).not.toMatch(/email|comments|settings|samples|follow/)
    expect([
      Object.keys(document.paths['/users/{key}']),
      '/settings' in describeFor(server, { id: 1 }).paths,
    ]).toEqual([['parameters', 'get'], true])
  })
})

it("a report has the node's sockets, its lag, and what it has done since the last one", async () => {
  const server = await startServer({ changeLog: {} })
  const { store, quiet } = openClient(server)
  await store.posts.liveQuery(q => q.many())
  await Promise.allSettled([
    store.posts.create({ title: 'a' }),
    store.posts.create({}),
    store.$transaction(tx => tx.posts.delete(9)),
  ])
  await quiet()
  const { reads, ...report } = server.backend.metrics.report()
  expect(report).toMatchObject({
    sockets: 1,
    subscriptions: 1,
    logLag: expect.any(Number),
    writes: { count: 3 },
    refusedWrites: { invalid_body: 1, row_not_found: 1 },
  })
  expect([
    reads.count > 0,
    reads.total >= reads.max && reads.max > 0,
    server.backend.metrics.report().writes.count,
  ]).toEqual([true, true, 0])
})
