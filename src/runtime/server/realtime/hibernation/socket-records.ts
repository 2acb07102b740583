/**
 * Keeps in the object's storage what each socket needs to be restored.
 *
 * A record has the client's cookies and its `authorization` header, and storage has backups. So
 * each record is encrypted with a key that is only in the socket's attachment, and ends with it.
 */
import { defined } from '../../../model/assert'
import type { SubscriptionMessage } from '../../../model/protocol/messages'
import type { Row } from '../../../model/schema/catalog'
import { createWarnOnce } from '../../log-once'
import { type Attachment, attachmentOf, openSocketsOf, updateAttachment } from './attachment'
import type { HeldSocket, ObjectState, Upgrade } from './platform'

export interface SocketRecord {
  upgrade: Upgrade
  init: Row
  /** The fields of the user that clients get, as JSON. Absent before the first subscription. */
  user: string | undefined
  subscriptions: SubscriptionRecord[]
}

/** Of a scope, only enough is kept to tell whether it has changed. No right comes from here. */
export interface SubscriptionRecord {
  message: SubscriptionMessage
  digest: string
  hidden: string
}

interface Encrypted {
  iv: Uint8Array<ArrayBuffer>
  data: ArrayBuffer
}

const PREFIX = 'rstore:socket:'
const CIPHER = 'AES-GCM'
const IV_BYTES = 12
/** Cloudflare stores values of up to 2 MB. */
const MAX_BYTES = 1_000_000

const warnOnce = createWarnOnce()

export class SocketRecords {
  readonly #state: ObjectState

  constructor(state: ObjectState) {
    this.#state = state
  }

  /** `undefined` if the socket has no record that is up to date. */
  async read(socket: HeldSocket): Promise<SocketRecord | undefined> {
    const attachment = ownAttachment(socket)
    const stored = await this.#state.storage.get<Encrypted>(PREFIX + attachment.id)
    if (!stored || attachment.isRecordStale) return undefined

    const key = await importKey(attachment)
    const bytes = await crypto.subtle.decrypt({ name: CIPHER, iv: stored.iv }, key, stored.data)
    return JSON.parse(new TextDecoder().decode(bytes))
  }

  /** Takes the record as JSON. A failure, as for its size, is logged and leaves it stale. */
  async write(socket: HeldSocket, json: string): Promise<void> {
    const attachment = ownAttachment(socket)
    updateAttachment(socket, { isRecordStale: true })
    try {
      const bytes = new TextEncoder().encode(json)
      if (bytes.length > MAX_BYTES) throw new Error('Its subscriptions take more than 1 MB.')

      const iv = crypto.getRandomValues(new Uint8Array(IV_BYTES))
      const key = await importKey(attachment)
      const data = await crypto.subtle.encrypt({ name: CIPHER, iv }, key, bytes)
      await this.#state.storage.put(PREFIX + attachment.id, { iv, data } satisfies Encrypted)
      updateAttachment(socket, { isRecordStale: false })
    } catch (error) {
      warnOnce(`A socket could not be stored, so it is closed after hibernation. ${error}`)
    }
  }

  async delete(socket: HeldSocket): Promise<void> {
    await this.#state.storage.delete(PREFIX + ownAttachment(socket).id)
  }

  /** Deletes the records of the sockets that have gone without an event, as at a deploy. */
  async sweep(): Promise<void> {
    const { storage } = this.#state
    const stored = await storage.list({ prefix: PREFIX })
    for (const socket of openSocketsOf(this.#state)) {
      stored.delete(PREFIX + ownAttachment(socket).id)
    }
    await Promise.all([...stored.keys()].map(key => storage.delete(key)))
  }
}

function ownAttachment(socket: HeldSocket): Attachment {
  return defined(attachmentOf(socket), "Expected the socket to be one of the store's")
}

function importKey({ secret }: Attachment): Promise<CryptoKey> {
  return crypto.subtle.importKey('raw', secret, CIPHER, false, ['encrypt', 'decrypt'])
}
