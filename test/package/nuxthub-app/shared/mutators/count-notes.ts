export default defineMutator({ run: () => 0 })
