import { describe, expect, it, vi } from 'vitest'
import { nextTick, ref } from 'vue'
import * as z from 'zod'
import { createVueStore } from '../../../src/runtime/vue/store'
import { openClient } from '../../support/client'
import { until } from '../../support/device'
import { startServer } from '../../support/server'

const named = name => ({ operator: 'eq', field: 'name', value: name })

async function start() {
  const server = await startServer()
  await server.post('users', { name: 'Ada', email: 'ada@example.com' })
  await server.post('users', { name: 'Bob', email: 'bob@example.com' })
  return { server, ...openClient(server) }
}

describe('the row of an update form', () => {
  it.each([
    ['a key', 2],
    ['a row', { id: 2, name: 'Ada' }],
    ['a row with a name that is also an option', { id: 2, key: 1 }],
    ['key', { key: 2 }],
    ['where', { where: named('Bob') }],
    ['params', { params: { where: named('Bob') } }],
    ['filter', { filter: user => user.name === 'Bob' }],
    ['orderBy', { orderBy: ['id.desc'] }],
  ])('is found by %s', async (_, given) => {
    const { store } = await start()
    expect((await store.users.updateForm(given)).name).toBe('Bob')
  })

  it.each([
    ['undefined', undefined],
    ['null', null],
    ['a ref', ref(2)],
    ['a getter', () => 2],
    ['an empty object', {}],
    ['an undefined key', { key: undefined }],
    ['an undefined key beside a condition', { key: undefined, where: named('Ada') }],
    ['an undefined id', { id: undefined }],
    ['an undefined condition', { where: undefined }],
    ['a field that is no key', { name: 'Bob' }],
    ['only a write option', { optimistic: false }],
  ])('is refused for %s', async (_, given) => {
    const { store } = await start()
    const code = expect.stringMatching(/invalid_key|invalid_query|row_not_found/)
    await expect(store.users.updateForm(given)).rejects.toMatchObject({ code })
  })

  it.each([
    ['where', { where: named('Bob') }],
    ['params', { params: { where: named('Bob') } }],
    ['filter', { filter: user => user.name === 'Bob' }],
  ])('stays the same when another row comes to match its %s', async (_, given) => {
    const { server, store, quiet } = await start()
    const form = await store.users.updateForm(given)
    await server.patch('users/1', { name: 'Bob' })
    await server.patch('users/2', { name: 'Robert' })
    await quiet()
    expect([form.id, form.name]).toEqual([2, 'Robert'])
    form.email = 'robert@example.com'
    expect((await form.$submit()).id).toBe(2)
  })

  it('is read once, and has what was included', async () => {
    const { server, store, network, quiet } = await start()
    await server.post('posts', { title: 'a', authorId: 2 })
    await quiet()
    const form = await store.posts.updateForm({ key: 1, include: { author: true } })
    await quiet()
    const other = openClient(server)
    await other.quiet()
    await other.store.posts.liveQuery(q => q.first({ key: 1, include: { author: true } }))
    await other.quiet()
    expect([form.author.name, form.$hasChanges()]).toEqual(['Bob', false])
    expect(network.requests.length).toBe(other.network.requests.length)
  })
})

describe('the options of a form', () => {
  it.each([
    [[1], 'Typed'],
    [[{ key: 1, optimistic: false }], 'Ada'],
    [[1, { optimistic: false }], 'Ada'],
  ])('%j shows %s while the write is on its way', async (args, shown) => {
    const { server, store } = await start()
    const form = await store.users.updateForm(...args)
    const seen = []
    server.hook('item.patch.before', () => void seen.push(store.users.peekFirst(1).name))
    form.name = 'Typed'
    await form.$submit()
    expect(seen).toEqual([shown])
  })

  it('transformData runs once for each submit, and its result is validated and sent', async () => {
    const { store } = await start()
    const transformData = vi.fn(({ first, ...rest }) => ({ ...rest, name: first?.trim() }))
    const form = store.users.createForm({ transformData })
    form.email = 'cy@example.com'
    await form.$submit().catch(() => {})
    expect(form.$errors).toEqual({ name: 'is required' })
    form.first = ' Cy '
    expect([(await form.$submit()).name, transformData.mock.calls.length]).toEqual(['Cy', 2])
  })

  it('transformData gets the changes of an update form, or all with pickOnlyChanged off', async () => {
    const { store } = await start()
    const transformData = vi.fn(data => ({ name: data.name.toUpperCase() }))
    for (const [key, pickOnlyChanged] of [
      [1, true],
      [2, false],
    ]) {
      const form = await store.users.updateForm(key, { transformData, pickOnlyChanged })
      form.name = 'cy'
      expect((await form.$submit()).name).toBe('CY')
    }
    const all = expect.objectContaining({ name: 'cy', email: 'bob@example.com' })
    expect(transformData.mock.calls).toEqual([[{ name: 'cy' }], [all]])
  })

  it('validateOnSubmit: false leaves validation to the server', async () => {
    const { store } = await start()
    const schema = z.object({ name: z.string().min(5) })
    const form = await store.users.updateForm(1, { schema, validateOnSubmit: false })
    form.name = 'Cy'
    expect((await form.$submit()).name).toBe('Cy')
  })

  it('resetOnSuccess: false saves a field that goes back to its first value', async () => {
    const { server, store } = await start()
    const form = await store.users.updateForm(1, { resetOnSuccess: false })
    for (const name of ['Cy', 'Ada']) {
      form.name = name
      await form.$submit()
      expect([(await server.get('users/1')).body.name, form.$hasChanges()]).toEqual([name, false])
    }
  })

  it('one that is unknown is refused by name', async () => {
    const { store } = await start()
    expect(() => store.users.createForm({ submit() {} })).toThrow(/no option "submit". Use default/)
    await expect(store.users.updateForm(1, { defaults: {} })).rejects.toThrow(
      'no option "defaults"',
    )
  })
})

describe('the members of a form', () => {
  it('tell listeners of changes, failures and successes', async () => {
    const { store } = await start()
    const form = await store.users.updateForm(1)
    const [onChange, onError, onSaved] = [vi.fn(), vi.fn(), vi.fn()]
    const listening = form.$onChange(onChange)
    form.$onError(onError)
    form.$onSaved(onSaved)
    form.name = 'Cy'
    await nextTick()
    form.email = 'bob@example.com'
    await form.$save().catch(() => {})
    expect(onError.mock.calls).toEqual([[form.$error]])
    form.$error = null
    expect(form.$error).toBe(null)
    listening.off()
    form.email = 'cy@example.com'
    await form.$save()
    expect(onSaved.mock.calls).toMatchObject([[{ name: 'Cy' }]])
    expect(onChange.mock.calls).toEqual([
      [{ name: ['Cy', 'Ada'] }],
      [{ email: ['bob@example.com', 'ada@example.com'] }],
    ])
  })

  it('$schema validates as the form does, and can be replaced', async () => {
    const { store } = await start()
    const form = store.posts.createForm()
    const validate = state => form.$schema['~standard'].validate(state)
    expect(await validate(form)).toEqual({ issues: [{ path: ['title'], message: 'is required' }] })
    expect(await validate({ title: 'a', views: '4' })).toEqual({ value: { title: 'a', views: 4 } })
    form.$schema = z.object({ title: z.string().min(2, 'is short') })
    form.title = 'a'
    await until(() => form.$errors.title === 'is short')
  })

  it('read inputs and submit when the validators cannot be loaded', async () => {
    const { engine } = await start()
    const store = createVueStore(engine, () => Promise.reject(new Error('offline')))
    const form = store.posts.createForm({ defaultValues: () => ({ title: 7, authorId: '' }) })
    form.views = '4'
    expect(await form.$submit()).toMatchObject({ title: '7', authorId: null, views: 4 })
  })

  it('say that a cleared field of an update form is required', async () => {
    const { server, store } = await start()
    await server.post('posts', { title: 'a' })
    const form = await store.posts.updateForm(1)
    form.views = ''
    await form.$submit().catch(() => {})
    expect(form.$errors).toEqual({ views: 'is required' })
  })
})
