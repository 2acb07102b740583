import {
  createBuilder,
  createSchema,
  defineMutator,
  defineMutators,
  number,
  string,
  table,
  Zero,
} from '@rocicorp/zero'
import { measure } from './workload'

// Without a server it has no synced change, and its rows come through a mutator.
await measure(async () => {
  const schema = createSchema({
    tables: [
      table('issue')
        .columns({
          id: number(),
          projectId: number(),
          status: string(),
          title: string(),
          createdAt: number(),
        })
        .primaryKey('id'),
    ],
  })
  let loading
  const mutators = defineMutators({
    load: defineMutator(async ({ tx }) => {
      for (const row of loading.splice(0)) await tx.mutate.issue.insert(row)
    }),
    update: defineMutator(({ tx, args }) => tx.mutate.issue.update(args)),
  })
  const zero = new Zero({
    schema,
    mutators,
    userID: 'bench',
    cacheURL: null,
    kvStore: 'mem',
    logLevel: 'error',
  })
  const open = createBuilder(schema).issue.where('status', 'open')
  return {
    load: rows => (loading = rows) && zero.mutate(mutators.load()).client,
    query(project) {
      const view = zero.materialize(
        (project === undefined ? open : open.where('projectId', project))
          .orderBy('createdAt', 'desc')
          .limit(50),
      )
      view.addListener(() => {})
      return () => view.data
    },
    optimistic: ({ id, createdAt }) => zero.mutate(mutators.update({ id, createdAt })).client,
  }
})
