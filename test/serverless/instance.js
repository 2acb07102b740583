// One instance of a serverless function: `instance.js <preset> <entry>`. It calls the build's real
// entry as that host documents, for each request that its parent sends it.
import { once } from 'node:events'
import { createServer, request as sendRequest } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { pathToFileURL } from 'node:url'

const [preset, entryFile] = process.argv.slice(2)
const entry = await import(pathToFileURL(entryFile).href)

/** What the function has asked the host to wait for. */
const background = []
const context = { waitUntil: work => background.push(work) }

async function callFetch(handle, { method, url, headers, body }) {
  const request = new Request(url, { method, headers, body: body.length ? body : undefined })
  const response = await handle(request, context)
  return {
    status: response.status,
    headers: [...response.headers].flat(),
    body: Buffer.from(await response.arrayBuffer()),
  }
}

let nodeServer
async function callNodeListener({ method, url, headers, body }) {
  if (!nodeServer) {
    nodeServer = createServer(entry.default).listen(0, '127.0.0.1')
    await once(nodeServer, 'listening')
  }
  const { port } = nodeServer.address()
  const path = url.slice(new URL(url).origin.length)
  const request = sendRequest({ host: '127.0.0.1', port, method, path, headers, agent: false })
  const [response] = await once(request.on('error', () => {}).end(body), 'response')
  return { status: response.statusCode, headers: response.rawHeaders, body: await buffer(response) }
}

/** The event of a function URL, or of API Gateway's payload 2.0. */
async function callLambda({ method, url, headers: { cookie, ...headers }, body }) {
  const { pathname, search, searchParams, host } = new URL(url)
  const parameters = [...searchParams.keys()].map(name => [name, searchParams.getAll(name).join()])
  const result = await entry.handler(
    {
      version: '2.0',
      rawPath: pathname,
      rawQueryString: search.slice(1),
      queryStringParameters: search ? Object.fromEntries(parameters) : undefined,
      ...(cookie && { cookies: cookie.split('; ') }),
      headers,
      requestContext: { domainName: host, http: { method, path: pathname, sourceIp: '127.0.0.1' } },
      body: body.length ? body.toString() : undefined,
      isBase64Encoded: false,
    },
    {},
  )
  const cookies = (result.cookies ?? []).map(value => ['set-cookie', value])
  return {
    status: result.statusCode,
    headers: [...Object.entries(result.headers), ...cookies].flat(),
    body: Buffer.from(result.body ?? '', result.isBase64Encoded ? 'base64' : 'utf8'),
  }
}

const CALLS = {
  // Nitro 2 builds a Node listener for Vercel, and Nitro 3 an object with `fetch`.
  vercel: request =>
    entry.default.fetch ? callFetch(entry.default.fetch, request) : callNodeListener(request),
  netlify: request => callFetch(entry.default, request),
  'aws-lambda': callLambda,
}

process.on('disconnect', () => process.exit())
process.on('message', async request => {
  process.send({ response: await CALLS[preset](request) })
  await Promise.allSettled(background.splice(0))
  process.send({ isIdle: true })
})
process.send({ isIdle: true })
