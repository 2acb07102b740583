import { expect, it } from 'vitest'
import * as z from 'zod'
import { startServer } from '../../support/server'

const fieldRules = {
  users: { name: z.string().trim().min(2, 'is too short'), email: z.email('is no address') },
}

it("holds creates and updates to the app's rules beside the column's, and lists every bad field", async () => {
  const server = await startServer({ fieldRules })
  expect(
    (await server.post('users', { name: ' a ', email: 'a', role: 'boss' })).body.data.issues,
  ).toEqual([
    { field: 'name', message: 'is too short' },
    { field: 'email', message: 'is no address' },
    { field: 'role', message: 'must be one of member, admin' },
  ])
  expect((await server.post('users', { name: ' Ada ', email: null })).body).toMatchObject({
    name: 'Ada',
    email: null,
  })
  expect(
    [
      await server.patch('users/1', { name: 'x' }),
      await server.patch('users/1', { name: 'x'.repeat(21) }),
      await server.patch('users/1', { role: 'admin' }),
    ].map(answer => answer.status),
  ).toEqual([422, 422, 200])
})

it('refuses a rule for a field that the schema lacks', async () => {
  await expect(startServer({ fieldRules: { users: { nmae: z.string() } } })).rejects.toThrow(
    '"users.nmae"',
  )
})
