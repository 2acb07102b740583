/** What the module knows of Nitro's presets, each of which stands for a kind of host. */
import type { Settings } from './options'

const MULTI_PROCESS_PRESET =
  /cluster|vercel|netlify|lambda|amplify|azure|firebase|deno-deploy|edgio|stormkit|genezio/

function hasManyProcesses(preset: string): boolean {
  // Nitro accepts both `deno_deploy` and `deno-deploy`.
  return MULTI_PROCESS_PRESET.test(preset.replaceAll('_', '-'))
}

/** A Worker may use timers and the database only during a request, and loses both at its end. */
export function isCloudflareWorker(preset: string): boolean {
  return preset.startsWith('cloudflare') && !preset.endsWith('dev')
}

/** Says why live queries would miss writes on this preset, if they would. */
export function realtimeWarning(
  preset: string,
  { changeLog, pubsubUrl }: Pick<Settings, 'changeLog' | 'pubsubUrl'>,
): string | undefined {
  if (changeLog) return undefined

  if (isCloudflareWorker(preset)) {
    return (
      'A Cloudflare Worker keeps no socket and no pub/sub. Serve the socket from a Node host, ' +
      'name it in rstoreDrizzle.ws.clientEndpoint, and set rstoreDrizzle.changeLog so that it ' +
      'sees the writes.'
    )
  }

  if (pubsubUrl !== undefined || !hasManyProcesses(preset)) return undefined
  return (
    `The preset "${preset}" runs several processes, and the in-memory pub/sub reaches only one, ` +
    'so live queries will miss writes. Set rstoreDrizzle.pubsubUrl or rstoreDrizzle.changeLog. ' +
    "If you set up pub/sub at run time, set pubsubUrl to '' to say so."
  )
}
