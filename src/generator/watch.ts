import { existsSync, type FSWatcher, watch } from 'node:fs'
import { dirname, join } from 'pathe'
import { messageOf } from './errors'
import type { Generated } from './generate'
import { SOURCE_FILE } from './project/sources'

/** Editors save in several steps. */
const QUIET_TIME = 100
/** The fix for a broken schema may be in a file that it has not got as far as loading, so it is tried again and again. */
const RETRY_TIME = 1000

/**
 * Calls `regenerate` after one of the schema's files changes, one call at a time, and goes on with the inputs that it
 * gives. It watches their folders, since an editor may replace a file. `report` hears of each new failure. Returns the
 * function that stops it.
 */
export function watchInputs(
  initial: Generated['inputs'],
  regenerate: () => Promise<Generated['inputs']>,
  report: (error: unknown) => void,
): () => void {
  let watchers: FSWatcher[] = []
  let timer: ReturnType<typeof setTimeout> | undefined
  let running: Promise<void> = Promise.resolve()
  let failure: string | undefined
  let isStopped = false

  function start({ files, folders }: Generated['inputs']): void {
    for (const watcher of watchers) watcher.close()
    watchers = [...new Set([...files.map(file => dirname(file)), ...folders])]
      .filter(folder => !isStopped && existsSync(folder))
      .map(folder =>
        watch(folder, { persistent: false }, (_, name) => {
          const mayBeInput = folders.includes(folder) && SOURCE_FILE.test(name ?? '')
          if (mayBeInput || files.includes(join(folder, name ?? ''))) schedule(QUIET_TIME)
        }).on('error', () => {}),
      )
  }

  function schedule(delay: number): void {
    clearTimeout(timer)
    if (!isStopped) timer = setTimeout(() => (running = running.then(run)), delay).unref()
  }

  async function run(): Promise<void> {
    try {
      start(await regenerate())
      failure = undefined
    } catch (error) {
      if (failure !== messageOf(error)) report(error)
      failure = messageOf(error)
      schedule(RETRY_TIME)
    }
  }

  start(initial)
  return () => {
    isStopped = true
    clearTimeout(timer)
    start(initial)
  }
}
