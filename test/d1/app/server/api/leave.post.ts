// Ends its request in the middle of a write, as Cloudflare does when a visitor leaves.
export default defineEventHandler(async event => {
  void event.fetch('/api/rstore/notes/1', {
    method: 'PATCH',
    headers: { 'content-type': 'application/json' },
    body: '{"body":"left"}',
  })
  await new Promise(resolve => setTimeout(resolve, 20))
  return 'gone'
})
