import renameUser from '#shared/mutators/rename-user'
import { users } from '../database/schema'

export default defineServerMutator(renameUser, {
  before: ({ user }) => user?.token.length ?? 0,
  async run({ db, now, prepared }) {
    return { user: (await db.select().from(users).limit(prepared))[0]!, comments: [], now }
  },
  // @ts-expect-error not in the result
  after: ({ result }) => result.nope,
})
