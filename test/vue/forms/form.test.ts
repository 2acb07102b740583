import { describe, expect, it, vi } from 'vitest'
import * as z from 'zod'
import { openClient } from '../../support/client'
import { featuresOf, until } from '../../support/device'
import { startServer } from '../../support/server'

async function start(collections) {
  const server = await startServer()
  await server.post('users', { name: 'Ada', email: 'ada@example.com' })
  return { server, ...openClient(server, { features: featuresOf(server, collections) }) }
}

describe('a form that creates', () => {
  it('starts with defaults, validates, submits once, and resets', async () => {
    const { store, network } = await start()
    const form = store.users.createForm({ defaultValues: () => ({ email: 'bob@example.com' }) })
    const onSuccess = vi.fn()
    form.$onSuccess(onSuccess)
    await expect(form.$submit()).rejects.toMatchObject({ statusCode: 422 })
    expect([{ ...form }, form.$valid, form.$errors, network.requests]).toEqual([
      { role: 'member', email: 'bob@example.com' },
      false,
      { name: 'is required' },
      [],
    ])
    form.name = 'Bob'
    await until(() => form.$valid)
    expect([form.$errors, form.$hasChanges(), form.$changedProps]).toEqual([
      {},
      true,
      { name: ['Bob', undefined] },
    ])
    const submits = [form.$submit(), form.$submit()]
    expect(form.$loading).toBe(true)
    expect(await Promise.all(submits)).toMatchObject([{ id: 2 }, { id: 2 }])
    expect([
      form.name,
      form.$loading,
      form.$error,
      form.$hasChanges(),
      onSuccess.mock.calls.length,
    ]).toEqual([undefined, false, null, false, 1])
  })

  it("shows the server's 409 and 422 on their fields until those change", async () => {
    const { store } = await start()
    const form = store.users.createForm({
      defaultValues: () => ({ name: 'Bob', email: 'ada@example.com' }),
    })
    await form.$submit().catch(() => {})
    expect([form.$error.statusCode, form.$errors]).toEqual([
      409,
      { email: expect.stringContaining('unique') },
    ])
    form.email = 'bob@example.com'
    expect(form.$errors).toEqual({})
    const post = store.posts.createForm({ defaultValues: () => ({ title: 'a', views: -1 }) })
    await post.$submit().catch(() => {})
    expect([post.$error.statusCode, Object.keys(post.$errors)]).toEqual([422, ['views']])
  })

  it("takes the app's own schema, and leaves out what a hook fills in", async () => {
    const { server, store } = await start()
    server.hook('index.post.before', ({ body }) => (body.name = 'From a hook'))
    const form = store.users.createForm({
      omit: ['name'],
      schema: z.object({ email: z.email('is no address') }),
    })
    form.email = 'bob'
    await until(() => form.$errors.email === 'is no address')
    form.email = 'bob@example.com'
    expect((await form.$submit()).name).toBe('From a hook')
  })
})

describe('a form that updates', () => {
  it('takes in remote changes to untouched fields, and sends only the touched ones', async () => {
    const { server, store, network, quiet } = await start()
    const form = await store.users.updateForm(1)
    await quiet()
    form.name = 'Typed'
    await server.patch('users/1', { name: 'Remote', email: 'new@example.com' })
    await quiet()
    expect([form.name, form.email, form.$changedProps]).toEqual([
      'Typed',
      'new@example.com',
      { name: ['Typed', 'Ada'] },
    ])
    await form.$submit()
    expect([network.requests.at(-1).body, form.$hasChanges()]).toEqual([{ name: 'Typed' }, false])
    form.name = 'Dropped'
    form.$reset()
    expect(form.name).toBe('Typed')
  })

  it('has a conflict with a change that came while the person was typing', async () => {
    const { server, store, quiet } = await start({ users: { conflicts: 'manual' } })
    const form = await store.users.updateForm(1)
    form.name = 'Typed'
    await server.patch('users/1', { name: 'Remote' })
    await quiet()
    await form.$submit()
    expect(store.$conflicts.list).toMatchObject([
      { base: { name: 'Ada' }, local: { name: 'Typed' }, remote: { name: 'Remote' } },
    ])
  })

  it('keeps what was typed when it is refused, and tells of a row that is missing or has gone', async () => {
    const { server, store, quiet } = await start()
    await expect(store.users.updateForm(9)).rejects.toMatchObject({ statusCode: 404 })
    const form = await store.users.updateForm(1)
    form.name = 'Typed'
    await server.delete('users/1')
    await quiet()
    await form.$submit().catch(() => {})
    expect([form.name, form.$error.code, form.$hasChanges()]).toEqual([
      'Typed',
      'row_not_found',
      true,
    ])
  })
})
