// The floor for a broadcast: `ws` alone, with no database and no matching.
import { createServer } from 'node:http'
import { WebSocketServer } from 'ws'

const server = createServer((request, response) => {
  const frame = JSON.stringify({
    update: {
      collection: 'posts',
      type: 'updated',
      key: '1',
      record: {
        id: 1,
        authorId: 1,
        title: 'The title of post 1',
        views: 1,
        published: false,
        createdAt: new Date(),
      },
    },
  })
  for (const client of sockets.clients) client.send(frame)
  request.resume()
  response.end('{}')
})
const sockets = new WebSocketServer({ server }).on('connection', client =>
  client.on('message', data => String(data) === 'ping' && client.send('pong')),
)
server.listen(0, '127.0.0.1', () =>
  console.log(`Listening on http://127.0.0.1:${server.address().port} `),
)
