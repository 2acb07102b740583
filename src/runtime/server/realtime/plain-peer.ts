interface Client {
  id: string
  url?: string
  headers: Record<string, string>
  address: string | undefined
}

/** For the app's hooks, the members of a crossws peer that describe the client. */
export function describePeer({ id, url, headers, address }: Client): unknown {
  const request = { url, headers: new Headers(headers) }
  return { id, request, remoteAddress: address, context: {} }
}
