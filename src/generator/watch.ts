import { existsSync, type FSWatcher, watch } from 'node:fs'
import { dirname, join } from 'pathe'
import type { Generated } from './generate'

/** Editors save in several steps. */
const QUIET_TIME = 100

/**
 * Calls `regenerate` after one of the schema's files changes, one call at a time, and goes on with the inputs that it
 * gives. It watches their folders, since an editor may replace a file. Returns the function that stops it.
 */
export function watchInputs(initial: Generated['inputs'], regenerate: () => Promise<Generated['inputs'] | undefined>): () => void {
  let watchers: FSWatcher[] = []
  let timer: ReturnType<typeof setTimeout> | undefined
  let running: Promise<void> = Promise.resolve()
  let isBroken = false
  let isStopped = false

  function start({ files, folders }: Generated['inputs']): void {
    for (const watcher of watchers) watcher.close()
    watchers = [...new Set([...files.map(file => dirname(file)), ...folders])].filter(folder => !isStopped && existsSync(folder)).map(folder =>
      watch(folder, { persistent: false }, (_, name) => {
        // The fix for a broken schema may be in a file that it has not got as far as loading.
        const mayBeInput = (isBroken || folders.includes(folder)) && /\.[cm]?[jt]s$/.test(name ?? '')
        if (!mayBeInput && !files.includes(join(folder, name ?? ''))) return
        clearTimeout(timer)
        timer = setTimeout(() => running = running.then(run), QUIET_TIME)
      }).on('error', () => {}))
  }

  async function run(): Promise<void> {
    const inputs = await regenerate()
    isBroken = !inputs
    if (inputs) start(inputs)
  }

  start(initial)
  return () => {
    isStopped = true
    clearTimeout(timer)
    start(initial)
  }
}
