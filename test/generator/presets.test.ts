import { readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { describeHost } from '../../src/generator/presets'

const names = (text: string) => text.trim().split(/\s+/)

function abilities(preset: string) {
  const host = describeHost(preset)
  return Object.keys(host).filter(ability => host[ability])
}

const KINDS = {
  'a server': {
    can: 'hasServer hasSockets staysRunning hasDisk hasNativeAddons',
    presets: `alwaysdata bun cleavr cli cloudflare-dev deno-server deno-server-legacy digital-ocean
      flight-control heroku iis-handler iis-node koyeb nitro-dev nitro-prerender node-listener
      node-middleware node-server platform-sh render-com upsun vercel-dev zerops ./my-preset`,
  },
  'a server without sockets': {
    can: 'hasServer staysRunning hasDisk hasNativeAddons',
    presets: 'standard',
  },
  'a cluster': {
    can: 'hasServer hasSockets staysRunning hasManyProcesses hasDisk hasNativeAddons',
    presets: 'node-cluster node_cluster nodeCluster',
  },
  'containers that come and go': {
    can: 'hasServer hasSockets staysRunning hasManyProcesses hasNativeAddons',
    presets: 'firebase-app-hosting',
  },
  'serverless functions': {
    can: 'hasServer hasManyProcesses hasNativeAddons',
    presets: `aws-amplify aws-lambda azure-functions azure-swa edgeone-pages edgio firebase genezio
      netlify netlify-builder netlify-legacy stormkit vercel zeabur`,
  },
  'an edge runtime': {
    can: 'hasServer hasManyProcesses',
    presets: `base-worker cloudflare-module cloudflare-module-legacy cloudflare-pages
      cloudflare-worker deno-deploy netlify-edge service-worker vercel-edge winterjs zephyr`,
  },
  'a Durable Object': {
    can: 'hasServer hasSockets hasManyProcesses',
    presets: 'cloudflare-durable cloudflare_durable',
  },
  'static files': {
    can: '',
    presets: `cloudflare-pages-static github-pages gitlab-pages netlify-static static vercel-static
      zeabur-static zerops-static`,
  },
}

it.each(Object.entries(KINDS))('knows the presets that stand for %s', (_kind, { can, presets }) => {
  for (const preset of names(presets)) expect(abilities(preset).join(' '), preset).toBe(can)
})

it('has a kind for each preset of the installed Nitro', () => {
  const list = readFileSync('node_modules/nitropack/dist/presets/_all.gen.mjs', 'utf8')
  const installed = [...list.matchAll(/"name":\s*"([^"]+)"/g)].map(match => match[1])
  const known = Object.values(KINDS).flatMap(kind => names(kind.presets))

  expect(installed).toContain('vercel')
  expect(installed.filter(preset => !known.includes(preset))).toEqual([])
})
