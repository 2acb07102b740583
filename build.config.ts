export default { entries: ['src/cli', 'src/testing'], externals: ['vue'] }
