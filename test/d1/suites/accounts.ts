import { scryptSync } from 'node:crypto'
import { describe, expect, it } from 'vitest'
import { PASSWORD } from '../support/worker'

export function describeAccounts(worker) {
  const userOf = async headers => (await worker.call('GET', '_user', undefined, headers)).body.user
  const signIn = (name, password, headers = {}) =>
    worker.post('_accounts/sign-in', { name, password }, headers)

  describe('accounts', () => {
    it('keep a login in a cookie, under the rules, until it is signed out', async () => {
      const first = await worker.logIn('cleo', 'sign-up')
      const second = await worker.logIn('cleo')
      await worker.post('notes', { owner: 'cleo', body: 'hers' }, first)

      const read = async (path, headers) =>
        (await worker.call('GET', path, undefined, headers)).body
      expect(await read('notes', second)).toEqual([{ id: 3, owner: 'cleo', body: 'hers' }])
      expect(await read('users', second)).toEqual([{ id: 3, name: 'cleo', role: 'member' }])

      await worker.post('_accounts/sign-out', {}, first)
      expect(await userOf(first)).toBeNull()
      expect(await userOf(second)).toMatchObject({ name: 'cleo' })
    })

    it('hash a password at the same cost as on Node, and as Node does', async () => {
      const [{ passwordHash }] = await worker.rows(`select * from users where name = 'ada'`)
      const [, , cost, salt, hash] = passwordHash.split('$')
      expect(cost).toBe('n=32768,r=8,p=3')

      const options = { N: 32768, r: 8, p: 3, maxmem: 2 ** 26 }
      const expected = scryptSync(PASSWORD, Buffer.from(salt, 'base64'), 64, options)
      expect(Buffer.from(hash, 'base64')).toEqual(expected)
    })

    it('take HTTP Basic', async () => {
      const authorization = `Basic ${btoa(`bob:${PASSWORD}`)}`
      expect(await userOf({ authorization })).toMatchObject({ name: 'bob' })
    })

    it('count failed sign-ins by the address that Cloudflare gives', async () => {
      const statuses = []
      for (let attempt = 0; attempt < 11; attempt++) {
        const headers = { 'cf-connecting-ip': '192.0.2.1', 'x-forwarded-for': `192.0.2.${attempt}` }
        statuses.push((await signIn('bob', 'wrong password', headers)).body.code)
      }
      expect(statuses).toEqual([...Array(10).fill('wrong_password'), 'too_many_attempts'])
      expect((await signIn('bob', PASSWORD, { 'cf-connecting-ip': '192.0.2.2' })).status).toBe(200)
    })
  })
}
