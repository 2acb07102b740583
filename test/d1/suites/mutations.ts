import { describe, expect, it } from 'vitest'
import { randomId } from '../../../src/runtime/model/random-id'

export const mutationOf = parts => ({ id: randomId(), time: Date.now(), ...parts })

export function describeMutations(worker) {
  const push = async body => (await worker.post('_mutations', { protocol: 1, ...body })).body
  const count = parts => mutationOf({ mutator: { name: 'count' }, ...parts })
  const counted = async () => (await worker.rows('select value from counters'))[0].value

  describe('mutations', () => {
    it('lose no increment of mutators that run at once', async () => {
      async function countFiveTimes() {
        const results = []
        while (results.length < 5) {
          const { outcomes } = await push({ mutations: [count()] })
          results.push(outcomes[0].result)
        }
        return results
      }
      const results = await Promise.all(Array.from({ length: 4 }, countFiveTimes))

      const expected = Array.from({ length: 20 }, (_, n) => n + 1)
      expect(results.flat().sort((a, b) => a - b)).toEqual(expected)
      expect(await counted()).toBe(20)
    })

    it('undo a transaction of which the rules refuse a part', async () => {
      const writes = ['ada', 'bob'].map(owner => ({
        type: 'create',
        collection: 'notes',
        item: { owner, body: `for ${owner}` },
      }))
      const { outcomes } = await push({ mutations: [mutationOf({ writes })] })
      expect(outcomes[0].error).toMatchObject({ statusCode: 403 })
      expect(await worker.rows('select id from notes order by id')).toEqual([{ id: 1 }, { id: 2 }])
    })

    it('apply a queue once, however often it is pushed', async () => {
      const { queue } = await push({ queue: true })
      const mutations = [count({ seq: 1 }), count({ seq: 2 })]
      const pushes = await Promise.all([1, 2, 3].map(() => push({ queue, mutations })))

      const results = pushes.map(({ outcomes }) => outcomes.map(({ result }) => result))
      expect(results).toEqual(Array(3).fill([1, 2]))
      expect(await counted()).toBe(2)
    })
  })
}
