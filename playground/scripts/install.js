// Installs the locked dependencies, unless they are all there. It runs on the system's Node and imports no package.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const packagesIn = file => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {})

// npm writes this record at the end of an install, so one that was interrupted counts as missing.
const installed = packagesIn('node_modules/.package-lock.json')
const isComplete = Object.entries(packagesIn('package-lock.json')).every(
  ([path, { version, optional }]) =>
    !path || optional || (installed[path]?.version === version && existsSync(path)),
)

if (!isComplete) {
  console.log('Installing dependencies...')
  // --no-save leaves package-lock.json alone, and --include=dev overrides NODE_ENV=production.
  const { status } = spawnSync('npm install --no-save --include=dev --no-audit --no-fund', {
    shell: true,
    stdio: 'inherit',
  })
  process.exitCode = status ?? 1
}
