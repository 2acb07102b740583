import { measure } from './workload'

// A Map, and a sorted array for each query that it knows of beforehand.
await measure(async () => {
  const byId = new Map()
  const lists = new Map()
  const listsOf = row =>
    row.status === 'open'
      ? [undefined, row.projectId].map(key => lists.get(key) ?? lists.set(key, []).get(key))
      : []
  return {
    load(rows) {
      for (const row of rows) {
        byId.set(row.id, row)
        for (const list of listsOf(row)) list.push(row)
      }
      for (const list of lists.values()) list.sort((a, b) => a.createdAt - b.createdAt)
    },
    query: project => () => lists.get(project).slice(-50).reverse(),
    synced(row) {
      const old = byId.get(row.id)
      for (const list of listsOf(old)) list.splice(list.indexOf(old), 1)
      for (const list of listsOf(row)) {
        list.splice(list.findLastIndex(other => other.createdAt < row.createdAt) + 1, 0, row)
      }
      byId.set(row.id, row)
    },
  }
})
