/**
 * Works around https://github.com/tursodatabase/libsql-client-ts/issues/352.
 *
 * On a file, libsql leaves a statement that has met a lock running until it is garbage collected.
 * Meanwhile, its connection reports writes as done without committing them, and keeps the lock from
 * everybody else. Only the garbage collector reaches that statement, so it is run here.
 */
import { driverOf } from './drivers'

let collectGarbage: (() => void) | undefined

export function recoverLibsql(db: unknown, error: unknown): Promise<void> | undefined {
  if (driverOf(db) !== 'libsql file') return undefined

  releaseStacks(error)
  return finalizeStatements()
}

/** An error holds on to the objects on its stack until its `stack` has been read. */
function releaseStacks(error: unknown): void {
  for (let cause = error; cause instanceof Error; cause = cause.cause) Reflect.get(cause, 'stack')
}

async function finalizeStatements(): Promise<void> {
  await nextTask()
  collectGarbage ??= exposeCollector()
  collectGarbage()
  // Finalizers run in a task of their own.
  await nextTask()
}

function exposeCollector(): () => void {
  try {
    process.getBuiltinModule('node:v8').setFlagsFromString('--expose-gc')
    return process.getBuiltinModule('node:vm').runInNewContext('gc') as () => void
  } catch {
    // The runtime is not V8.
    return () => {}
  }
}

function nextTask(): Promise<void> {
  return new Promise(resolve => setImmediate(resolve))
}
