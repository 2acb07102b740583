export default defineMutator({ run: () => 'pong' })
