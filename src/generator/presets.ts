/** What the module knows of Nitro's presets, each of which stands for a kind of host. */

/** What a kind of host can do. */
export interface Host {
  /** Whether there is a server at all. A static preset builds only files. */
  hasServer: boolean
  /** Whether the preset's entry hands WebSockets to the module, and they can be kept open. */
  hasSockets: boolean
  /** Whether a process may work between requests. Elsewhere it is frozen or ended after each. */
  staysRunning: boolean
  /** Whether two requests may reach different processes. */
  hasManyProcesses: boolean
  /** Whether a file that the server writes is still there for the next request. */
  hasDisk: boolean
  /** Whether the runtime can load a native addon, as Node, Bun and Deno can. */
  hasNativeAddons: boolean
}

const SERVER: Host = {
  hasServer: true,
  hasSockets: true,
  staysRunning: true,
  hasManyProcesses: false,
  hasDisk: true,
  hasNativeAddons: true,
}

const SERVERLESS: Host = {
  hasServer: true,
  hasSockets: false,
  staysRunning: false,
  hasManyProcesses: true,
  hasDisk: false,
  hasNativeAddons: true,
}

const EDGE: Host = { ...SERVERLESS, hasNativeAddons: false }

const STATIC: Host = { ...EDGE, hasServer: false, hasManyProcesses: false }

/** The presets of Nitro 2 and 3 that are no ordinary server. The first match counts. */
const HOSTS: [presets: RegExp, host: Host][] = [
  // The development server, which may emulate a host's bindings.
  [/-dev$/, SERVER],
  [/(?:^|-)static$|^git(?:hub|lab)-pages$/, STATIC],

  [/^cloudflare-durable$/, { ...EDGE, hasSockets: true }],
  // Some of these accept an upgrade, but no process there could follow the changes for the socket.
  [/^cloudflare|-edge$|-worker$|^(?:deno-deploy|winterjs|zephyr)$/, EDGE],
  [/^(?:vercel|netlify|aws|azure|edgeone)(?:-|$)/, SERVERLESS],
  [/^(?:firebase|edgio|genezio|stormkit|zeabur)$/, SERVERLESS],

  [/^firebase-app-hosting$/, { ...SERVER, hasManyProcesses: true, hasDisk: false }],
  [/^node-cluster$/, { ...SERVER, hasManyProcesses: true }],
  // This one exports only a `fetch` function.
  [/^standard$/, { ...SERVER, hasSockets: false }],
]

/** Takes the preset as Nitro has resolved it. An unknown one counts as an ordinary server. */
export function describeHost(preset: string): Host {
  const name = canonicalName(preset)
  const match = HOSTS.find(([presets]) => presets.test(name))
  return match ? match[1] : SERVER
}

/** A Worker may use timers and the database only during a request, and loses both at its end. */
export function isCloudflareWorker(preset: string): boolean {
  return preset.startsWith('cloudflare') && !preset.endsWith('dev')
}

/** Nitro accepts `deno_deploy` and `denoDeploy` for `deno-deploy`. */
function canonicalName(preset: string): string {
  return preset.replace(/_|(?<=[a-z])(?=[A-Z])/g, '-').toLowerCase()
}
