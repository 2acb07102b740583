export default { entries: ['src/cli'] }
