export default defineCollections({
  todos: { conflicts: 'manual' },
  artists: { keep: 'queried', direction: 'pull' },
  albums: { keep: 'queried', direction: 'pull' },
})
