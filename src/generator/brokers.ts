import { createJiti } from 'jiti'

const BROKERS = [
  { schemes: ['redis', 'rediss'], client: 'redis', file: 'redis', adapter: 'createRedisPubSub' },
  {
    schemes: ['nats', 'tls'],
    client: '@nats-io/transport-node',
    file: 'nats',
    adapter: 'createNatsPubSub',
  },
  {
    schemes: ['postgres', 'postgresql'],
    client: 'pg',
    file: 'postgres',
    adapter: 'createPostgresPubSub',
  },
]

/** The URL comes at run time, so the server gets the adapter of each broker whose client the app has installed. It loads only the one that it uses. */
export function brokersTemplate(rootDir: string, runtimeDir: string): string {
  const jiti = createJiti(`${rootDir}/`)
  const entries = BROKERS.flatMap(({ schemes, client, file, adapter }) => {
    const value = jiti.esmResolve(client, { try: true })
      ? `() => import(${JSON.stringify(`${runtimeDir}/server/pubsub/${file}`)}).then(module => module.${adapter})`
      : JSON.stringify(client)
    return schemes.map(scheme => `  ${scheme}: ${value},\n`)
  })
  return `export const brokers = {\n${entries.join('')}}\n`
}
