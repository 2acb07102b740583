import type { Settings } from './options'

/** Nitro presets that run more than one process. */
function hasManyProcesses(preset: string): boolean {
  return /cluster|vercel|netlify|lambda|amplify|azure|firebase|deno-deploy|edgio|stormkit|genezio/.test(
    preset.replaceAll('_', '-'),
  )
}

/** A Worker may start no timer and touch no database outside a request, and ends both with the request. */
export function isCloudflareWorker(preset: string): boolean {
  return preset.startsWith('cloudflare') && !preset.endsWith('dev')
}

/** What live queries lack on this preset, if anything. */
export function realtimeWarning(
  preset: string,
  { changeLog, pubsubUrl }: Settings,
): string | undefined {
  if (changeLog) return undefined
  if (isCloudflareWorker(preset)) {
    return 'A Cloudflare Worker keeps no socket and no pub/sub. Serve the socket from a Node host, name it in rstoreDrizzle.ws.clientEndpoint, and set rstoreDrizzle.changeLog so that it sees the writes.'
  }
  if (pubsubUrl !== undefined || !hasManyProcesses(preset)) return undefined
  return `The preset "${preset}" runs several processes, and the in-memory pub/sub reaches only one, so live queries will miss writes. Set rstoreDrizzle.pubsubUrl or rstoreDrizzle.changeLog. If you set up pub/sub at run time, set pubsubUrl to '' to say so.`
}
