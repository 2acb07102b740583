/** Lets a host that holds sockets outside the process take them over from handlers/socket.ts. */
import type { Peer } from 'crossws'
import type { OrPromise } from '../or-promise'

/** Gets the events of the sockets whose upgrade has been accepted. */
export interface SocketKeeper {
  open: (peer: Peer) => OrPromise<void>
  receive: (peer: Peer, message: string) => OrPromise<void>
  end: (peer: Peer) => OrPromise<void>
}

let keeper: SocketKeeper | undefined

export function setHostSocketKeeper(hostKeeper: SocketKeeper): void {
  keeper = hostKeeper
}

export function hostSocketKeeper(): SocketKeeper | undefined {
  return keeper
}
