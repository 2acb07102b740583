export default defineMutator({
  async run({ tx }) {
    const counter = await tx.counters.findFirst(1)
    return (await tx.counters.update({ id: 1, value: counter.value + 1 })).value
  },
})
