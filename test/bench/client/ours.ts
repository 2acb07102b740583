import { and, createStore, eq } from '../../../src/runtime/client'
import { measure } from './workload'

const fields = {
  id: { type: 'integer' },
  projectId: { type: 'integer' },
  status: { type: 'text' },
  title: { type: 'text' },
  createdAt: { type: 'integer' },
}
const manifest = { dialect: 'sqlite', collections: { issues: { fields, key: ['id'] } } }

await measure(async () => {
  const socket = { send() {}, close() {} }
  // The server never answers a write, so each stays pending.
  const store = await createStore({
    url: '',
    socket: () => socket,
    fetch: async url =>
      url.endsWith('_manifest') ? Response.json({ manifest }) : new Promise(() => {}),
  })
  store.issues.subscribe(q => q.many())
  return {
    load: items => store.$cache.writeItems({ collection: 'issues', items }),
    query(project) {
      const query = store.issues.query(q =>
        q.many({
          where: and(
            eq('status', 'open'),
            project === undefined ? undefined : eq('projectId', project),
          ),
          orderBy: 'createdAt.desc',
          limit: 50,
          fetchPolicy: 'cache-only',
        }),
      )
      query.subscribe(() => {})
      return () => query.data
    },
    // Unlike the peers' figure, this includes making and parsing the frame.
    synced: record =>
      socket.onmessage({
        data: JSON.stringify({ update: { collection: 'issues', type: 'updated', record } }),
      }),
    optimistic: ({ id, createdAt }) => void store.issues.update({ id, createdAt }),
  }
})
