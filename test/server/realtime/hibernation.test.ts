// What takes minutes or a failing network. The rest runs in Cloudflare's runtime, in test/d1.
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest'
import { log } from '../../../src/runtime/server/log'
import {
  attach,
  updateAttachment,
} from '../../../src/runtime/server/realtime/hibernation/attachment'
import { ChangeForwarder } from '../../../src/runtime/server/realtime/hibernation/change-forwarder'
import { probe } from '../../../src/runtime/server/realtime/hibernation/silence'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

describe('a socket that is probed every 30 seconds', () => {
  /** What the server does in five minutes, and after how many seconds. */
  function watch({ isExtended = true, sendsPings = false, answersPings = false }) {
    let attachment
    const socket = {
      serializeAttachment: value => (attachment = structuredClone(value)),
      deserializeAttachment: () => attachment,
    }
    const state = { getWebSocketAutoResponseTimestamp: () => (sendsPings ? new Date() : null) }
    attach(socket)

    const events = []
    for (let second = 30; second <= 300 && !events.at(-1)?.startsWith('close'); second += 30) {
      vi.advanceTimersByTime(30_000)
      probe(state, socket, {
        isExtended,
        closeForSilence: () => events.push(`close ${second}`),
        send(message) {
          events.push(`${message} ${second}`)
          if (answersPings) updateAttachment(socket, { heardAt: Date.now() })
        },
      })
    }
    return events
  }
  const EVERY_MINUTE = [60, 120, 180, 240, 300].map(second => `ping ${second}`)

  it('is left alone while the platform answers its pings', () => {
    expect(watch({ sendsPings: true })).toEqual([])
  })

  it('is pinged after a silent minute, and closed after another', () => {
    expect(watch({})).toEqual(['ping 60', 'close 120'])
  })

  it('stays open if it answers, or if it speaks the base protocol', () => {
    expect(watch({ answersPings: true })).toEqual(EVERY_MINUTE)
    expect(watch({ isExtended: false })).toEqual(EVERY_MINUTE)
  })
})

describe("a Worker's changes", () => {
  async function forward(changes, failures) {
    const calls = []
    const forwarder = new ChangeForwarder(async sent => {
      calls.push(sent)
      if (calls.length <= failures) throw new Error('Network connection lost.')
    })
    const forwarded = Promise.all(changes.map(change => forwarder.forward(change)))
    await vi.runAllTimersAsync()
    await forwarded
    return calls
  }

  it('reach the object in one call if they are published together', async () => {
    expect(await forward(['a', 'b'], 0)).toEqual([['a', 'b']])
  })

  it('are sent again after a failure, and logged after the third', async () => {
    const logError = vi.spyOn(log, 'error').mockImplementation(() => {})
    expect(await forward(['a'], 2)).toEqual([['a'], ['a'], ['a']])
    expect(logError).not.toHaveBeenCalled()

    expect(await forward(['a'], 3)).toHaveLength(3)
    expect(logError).toHaveBeenCalledOnce()
  })
})
