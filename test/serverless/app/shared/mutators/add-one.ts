import { defineMutator } from '../../../../../src/runtime/model/mutators/mutator'

export default defineMutator({
  async run({ tx }) {
    const { name, count } = await tx.counters.findFirst('visits')
    await tx.counters.update({ name, count: count + 1 })
  },
})
