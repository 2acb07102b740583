import type { Connection } from '../connection'
import { PROBE_INTERVAL } from '../hub'
import { attachmentOf, updateAttachment } from './attachment'
import type { HeldSocket, ObjectState } from './platform'

/**
 * Does the job of `Connection.probe`, whose count would not outlast hibernation, and which never
 * sees the pings that the platform answers. It may be called at any interval.
 */
export function probe(
  state: Pick<ObjectState, 'getWebSocketAutoResponseTimestamp'>,
  socket: HeldSocket,
  connection: Pick<Connection, 'isExtended' | 'send' | 'closeForSilence'>,
): void {
  const { heardAt = 0, pingedAt = 0 } = attachmentOf(socket) ?? {}
  const answeredAt = state.getWebSocketAutoResponseTimestamp(socket)?.getTime() ?? 0
  const lastSignOfLife = Math.max(heardAt, answeredAt)

  const now = Date.now()
  if (now - Math.max(lastSignOfLife, pingedAt) < PROBE_INTERVAL) return

  const hasIgnoredPing = pingedAt > lastSignOfLife
  if (hasIgnoredPing && connection.isExtended) return connection.closeForSilence()
  updateAttachment(socket, { pingedAt: now })
  connection.send('ping')
}
