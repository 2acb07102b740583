import { existsSync, type FSWatcher, watch } from 'node:fs'
import { dirname, join } from 'pathe'
import { messageOf } from './errors'
import type { Inputs } from './project/project'
import { SOURCE_FILE } from './project/sources'

/** Milliseconds to wait for more changes, since editors save a file in several steps. */
const DEBOUNCE_DELAY = 100
/**
 * Milliseconds between attempts after a failure. The fix for a broken schema may be in a file that
 * the failed attempt never reached, and that is therefore not watched.
 */
const RETRY_DELAY = 1000

/**
 * Calls `regenerate` after an input changes, and then watches the inputs that the call returns.
 * Calls never overlap. `onError` is notified of a failure unless it repeats the previous one.
 * Returns a function that stops watching.
 */
export function watchInputs(
  initialInputs: Inputs,
  regenerate: () => Promise<Inputs>,
  onError: (error: unknown) => void,
): () => void {
  let watchers: FSWatcher[] = []
  let timer: ReturnType<typeof setTimeout> | undefined
  let lastRun: Promise<void> = Promise.resolve()
  let lastErrorMessage: string | undefined
  let isStopped = false

  function closeWatchers(): void {
    for (const watcher of watchers) watcher.close()
    watchers = []
  }

  function replaceWatchers(inputs: Inputs): void {
    closeWatchers()
    if (!isStopped) watchers = createWatchers(inputs, () => schedule(DEBOUNCE_DELAY))
  }

  function schedule(delay: number): void {
    clearTimeout(timer)
    if (isStopped) return

    timer = setTimeout(() => {
      lastRun = lastRun.then(run)
    }, delay)
    timer.unref()
  }

  async function run(): Promise<void> {
    try {
      replaceWatchers(await regenerate())
      lastErrorMessage = undefined
    } catch (error) {
      const message = messageOf(error)
      if (message !== lastErrorMessage) onError(error)
      lastErrorMessage = message
      schedule(RETRY_DELAY)
    }
  }

  function stop(): void {
    isStopped = true
    clearTimeout(timer)
    closeWatchers()
  }

  replaceWatchers(initialInputs)
  return stop
}

/** A file is watched through its folder, since an editor may save by replacing the file. */
function createWatchers({ files, folders }: Inputs, onChange: () => void): FSWatcher[] {
  function isInput(folder: string, name: string): boolean {
    if (files.includes(join(folder, name))) return true
    return folders.includes(folder) && SOURCE_FILE.test(name)
  }

  function watchFolder(folder: string): FSWatcher {
    const watcher = watch(folder, { persistent: false }, (_event, name) => {
      if (isInput(folder, name ?? '')) onChange()
    })
    // An error without a listener, such as for a deleted folder, would end the process.
    return watcher.on('error', () => {})
  }

  const allFolders = new Set([...files.map(file => dirname(file)), ...folders])
  return [...allFolders].filter(folder => existsSync(folder)).map(watchFolder)
}
