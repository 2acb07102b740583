import { createStore } from '@rstore/vue'
import { computed } from 'vue'
import { measure } from './workload'

await measure(async () => {
  const store = await createStore({ schema: [{ name: 'issues' }], plugins: [] })
  const collection = store.$collections[0]
  const load = rows =>
    store.$cache.writeItems({ collection, items: rows.map(value => ({ key: value.id, value })) })
  return {
    load,
    changes: 2,
    // Its queries take too long beyond this.
    maxRows: 10_000,
    async query(project) {
      const { data } = await store.issues.query(q =>
        q.many({
          fetchPolicy: 'cache-only',
          filter: row =>
            row.status === 'open' && (project === undefined || row.projectId === project),
        }),
      )
      const top = computed(() =>
        data.value.toSorted((a, b) => b.createdAt - a.createdAt).slice(0, 50),
      )
      return () => top.value
    },
    synced: item => void store.issues.writeItem(item),
  }
})
