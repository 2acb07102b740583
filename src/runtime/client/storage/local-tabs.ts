import type { Tabs } from './storage'

/** For the stores of one process. */
export function localTabs(): Tabs {
  const turns = new Map<string, Promise<unknown>>()
  const members = new Set<{ name: string, onMessage: (message: never) => void }>()
  return {
    exclusive(name, work) {
      const turn = Promise.resolve(turns.get(name)).then(work)
      turns.set(name, turn.catch(() => {}))
      return turn
    },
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
