/** What this folder uses of a Durable Object, under Cloudflare's own names. */

/** The server's end of a WebSocket. It stays open while the object is out of memory. */
export interface HeldSocket {
  readonly readyState: number
  send: (message: string) => void
  close: (code?: number, reason?: string) => void
  /** Keeps a value of a few kilobytes for as long as the socket is open. */
  serializeAttachment: (value: unknown) => void
  deserializeAttachment: () => unknown
}

export interface ObjectStorage {
  get: <T>(key: string) => Promise<T | undefined>
  list: <T>(options: { prefix: string }) => Promise<Map<string, T>>
  put: (key: string, value: unknown) => Promise<void>
  delete: (key: string) => Promise<unknown>
  /** Wakes the object at a time. There is one alarm, so this replaces any other. */
  setAlarm: (time: number) => Promise<void>
}

export interface ObjectState {
  readonly storage: ObjectStorage
  /** All of the object's sockets, those of the app's own handlers included. */
  getWebSockets: () => HeldSocket[]
  /** When the platform has last answered a ping of this socket in the object's place. */
  getWebSocketAutoResponseTimestamp: (socket: HeldSocket) => Date | null
}

/** The request that has opened a socket, as plain data. */
export interface Upgrade {
  /** The id of the crossws peer. */
  peerId: string
  url: string
  /** With names in lower case. */
  headers: Record<string, string>
  /** The client's IP address. */
  address: string | undefined
  /** What Cloudflare tells of the request, such as its country. Middleware may read it. */
  cf: unknown
}
