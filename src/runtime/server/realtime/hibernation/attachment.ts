/**
 * The little that is kept on a socket itself. Cookies and subscriptions would not fit there, and
 * are in the socket's record (socket-records.ts). crossws has fields of its own beside ours.
 */
import { randomId } from '../../../model/random-id'
import type { HeldSocket, ObjectState } from './platform'

export interface Attachment {
  /** Names the socket's record. */
  id: string
  /** The key with which the record is encrypted. */
  secret: Uint8Array<ArrayBuffer>
  /** The stored record lacks the socket's last changes, or there is none yet. */
  isRecordStale: boolean
  /** When the last message has reached the object. */
  heardAt: number
  /** When the client was last sent a ping. */
  pingedAt: number
}

/** WebSocket.OPEN */
const OPEN = 1
const SECRET_BYTES = 32

/** Marks a new socket as the store's. */
export function attach(socket: HeldSocket): void {
  const attachment: Attachment = {
    id: randomId(),
    secret: crypto.getRandomValues(new Uint8Array(SECRET_BYTES)),
    isRecordStale: true,
    heardAt: Date.now(),
    pingedAt: 0,
  }
  updateAttachment(socket, attachment)
}

/** `undefined` for a socket that is not the store's. */
export function attachmentOf(socket: HeldSocket): Attachment | undefined {
  return Object(socket.deserializeAttachment()).rstore
}

export function updateAttachment(socket: HeldSocket, patch: Partial<Attachment>): void {
  const whole = Object(socket.deserializeAttachment())
  socket.serializeAttachment({ ...whole, rstore: { ...whole.rstore, ...patch } })
}

/** The store's sockets that are open. */
export function openSocketsOf(state: ObjectState): HeldSocket[] {
  return state.getWebSockets().filter(socket => isOpen(socket) && attachmentOf(socket))
}

export function isOpen(socket: HeldSocket): boolean {
  return socket.readyState === OPEN
}
