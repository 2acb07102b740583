import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync } from 'node:fs'
import { resolve } from 'node:path'

/** The release that has format 1 of the change log. */
const COMMIT = '8d33746'

/** Unpacks the release where its imports find this checkout's packages, and gives its folder. */
function unpack() {
  const folder = resolve(`node_modules/.cache/released-${COMMIT}`)
  if (existsSync(folder)) return folder

  const paths = ['src', 'test/support', 'test/fixtures', 'test/conformance']
  const archive = execFileSync('git', ['archive', COMMIT, ...paths], { maxBuffer: Infinity })
  mkdirSync('node_modules/.cache', { recursive: true })
  const partial = mkdtempSync(`${folder}-`)
  execFileSync('tar', ['-x', '-C', partial], { input: archive })
  renameSync(partial, folder)
  return folder
}

const folder = unpack()
const modules = await Promise.all(
  [
    'test/support/server',
    'test/support/schema',
    'test/support/client',
    'test/support/device',
    'src/runtime/server/backend',
    'src/runtime/server/changes/log/parts',
    'src/runtime/server/installation/installer',
  ].map(path => import(`${folder}/${path}.ts`)),
)

/** The release's server and client, as its own tests start them, and its installation. */
export const released = Object.assign({}, ...modules)
