import { KeyedMutex } from '../../../../model/mutex'
import type { Tabs } from './storage'

interface Member {
  name: string
  onMessage: (message: never) => void
}

/**
 * Gives locks and channels for the stores of one process, for use in a storage driver of your own.
 *
 * @example
 * const storage: StorageDriver = { open: name => openMyStorage(name), tabs: localTabs() }
 */
export function localTabs(): Tabs {
  const locks = new KeyedMutex<string>()
  const members = new Set<Member>()

  /** As with a `BroadcastChannel`, the receiver gets a copy, and gets it later. */
  function deliver(receiver: Member, message: unknown): void {
    const copy = structuredClone(message)
    queueMicrotask(() => {
      if (members.has(receiver)) receiver.onMessage(copy as never)
    })
  }

  return {
    exclusive: (name, work) => locks.run(work, name),
    join(name, onMessage) {
      const member = { name, onMessage }
      members.add(member)
      return {
        post(message) {
          for (const other of members) {
            if (other !== member && other.name === name) deliver(other, message)
          }
        },
        leave() {
          members.delete(member)
        },
      }
    },
  }
}
