import { sql } from 'drizzle-orm'
import { integer, pgSchema } from 'drizzle-orm/pg-core'
import { expect, it } from 'vitest'
import { createBackend } from '../../../src/runtime/server/backend'
import { openTeams } from '../../support/databases'

it('tells apart two rules whose tables have the same name in different schemas', async () => {
  const { filters } = createBackend((await openTeams()).options).database
  const idIn = schema => {
    const members = pgSchema(schema).table('members', { id: integer() })
    return filters.idOf({ where: [sql`id in (select ${members.id} from ${members})`] })
  }
  expect([idIn('a') === idIn('a'), idIn('a') === idIn('b')]).toEqual([true, false])
})
