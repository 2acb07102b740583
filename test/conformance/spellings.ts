import { expect, it } from 'vitest'
import { eq, like, ne } from '../../src/runtime/model/conditions/operators'
import { ids, openClient } from '../support/client'
import { startServer } from '../support/server'

/** Pairs that some of MySQL's and MariaDB's usual collations take to be equal, and others do not. */
const SPELLINGS = [
  ['end', 'end '],
  ['Strasse', 'Straße'],
  ['Strase', 'Straße'],
  ['Soren', 'Søren'],
  ['Lodz', 'Łódź'],
  ['Dorde', 'Đorđe'],
  ['Aesir', 'Æsir'],
  ['oeuvre', 'œuvre'],
  ['kirmizi', 'kırmızı'],
  ['οδοσ', 'οδος'],
  ['きやく', 'キャク'],
  ['softhyphen', 'soft\u00ADhy\u200Bphen'],
  ['los', 'loss'],
]

/** The names of users have the database's default collation, and those of contacts another. */
export function describeSpellings(blog) {
  it.each(['users', 'contacts'])(
    'is in a live query of %s if the database says so',
    { timeout: 60_000 },
    async name => {
      const server = await startServer({ database: blog() })
      const { store, quiet } = openClient(server)
      for (const [position, [asked, written]] of SPELLINGS.entries()) {
        const conditions = [eq('name', asked), ne('name', asked), like('name', `${asked}%`)]
        const queries = await Promise.all(
          conditions.map(where => store[name].liveQuery(q => q.many({ where, orderBy: 'id.asc' }))),
        )
        await quiet()
        const created = await server.post(name, {
          name: written,
          ...(name === 'users' && { email: `${position}@example.com` }),
        })
        expect(created.status).toBe(200)
        await quiet()
        const answers = await Promise.all(
          conditions.map(where =>
            server.get(name, { where: JSON.stringify(where), orderBy: 'id.asc' }),
          ),
        )
        expect(
          queries.map(({ data }) => ids(data.value)),
          `${asked}, ${written}`,
        ).toEqual(answers.map(({ body }) => ids(body)))
      }
    },
  )

  it('is not guessed to match for a doubled letter alone', async () => {
    const { store } = openClient(await startServer({ database: blog() }))
    const [los] = await store.contacts.createMany([{ name: 'los' }, { name: 'loss' }])
    expect(ids(store.contacts.peekMany({ where: eq('name', 'los') }))).toEqual([los.id])
  })
}
