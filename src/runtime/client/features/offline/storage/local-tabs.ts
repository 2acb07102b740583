import { KeyedMutex } from '../../../../model/waiting'
import type { Tabs } from './storage'

/** For the stores of one process. */
export function localTabs(): Tabs {
  const turns = new KeyedMutex<string>()
  const members = new Set<{ name: string; onMessage: (message: never) => void }>()
  return {
    exclusive: (name, work) => turns.run(work, name),
    join(name, onMessage) {
      const member = { name, onMessage }
      members.add(member)
      return {
        post(message) {
          for (const other of members) {
            const copy = other !== member && other.name === name && structuredClone(message)
            if (copy) queueMicrotask(() => members.has(other) && other.onMessage(copy as never))
          }
        },
        leave: () => void members.delete(member),
      }
    },
  }
}
