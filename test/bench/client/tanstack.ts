import { BTreeIndex, createCollection, createLiveQueryCollection, eq } from '@tanstack/db'
import { measure } from './workload'

await measure(async () => {
  let sync
  const issues = createCollection({
    getKey: row => row.id,
    startSync: true,
    sync: { sync: given => void (sync = given) },
    onUpdate: () => new Promise(() => {}),
    defaultIndexType: BTreeIndex,
  })
  for (const name of ['status', 'projectId', 'createdAt']) {
    issues.createIndex(row => row[name], { indexType: BTreeIndex })
  }
  const write = (type, rows) => {
    sync.begin()
    for (const value of rows) sync.write({ type, value })
    sync.commit()
  }
  return {
    // Fewer, since each takes long.
    changes: 100,
    load: rows => [write('insert', rows), sync.markReady()],
    async query(project) {
      const query = createLiveQueryCollection({
        startSync: true,
        query(q) {
          const open = q.from({ issue: issues }).where(({ issue }) => eq(issue.status, 'open'))
          return (
            project === undefined ? open : open.where(({ issue }) => eq(issue.projectId, project))
          )
            .orderBy(({ issue }) => issue.createdAt, 'desc')
            .limit(50)
        },
      })
      query.subscribeChanges(() => {})
      await query.preload()
      return () => query.toArray
    },
    synced: row => write('update', [row]),
    optimistic: ({ id, createdAt }) =>
      void issues.update(id, draft => void (draft.createdAt = createdAt)),
  }
})
