import { expect, it } from 'vitest'
import { createBackend } from '../../../src/runtime/server/backend'
import { joinId, readRelated } from '../../../src/runtime/server/realtime/routing/related-rows'
import { describeDatabases } from '../../support/databases'

describeDatabases(database => {
  it('a join keeps its rows when a later statement has a join that is spelt alike', async () => {
    const { db, tables, options } = database()
    await db.insert(tables.teams).values({ id: 1, name: 'team' })
    await db.insert(tables.members).values({ teamId: 1, person: 'boss' })

    const backend = createBackend(options)
    const target = backend.catalog.get('members')
    const relation = { target, to: [target.fields.get('person')] }
    const between = Array.from({ length: 300 }, (_, place) => `user${place}`)
    const joins = ['boss', ...between, 'bos'].map(person => ({ person }))

    const rows = await readRelated(backend.database, relation, joins, [target.fields.get('teamId')])
    expect(rows.get(joinId(relation, { person: 'boss' }))).toEqual([{ person: 'boss', teamId: 1 }])
  })
})
